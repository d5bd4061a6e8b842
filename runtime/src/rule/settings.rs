//! What `[settings]` holds: choices that apply to every limit.

use std::time::Duration;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Settings {
    /// The most keys that one rule tracks.
    pub(crate) max_keys: usize,
    /// How long a priority call may wait where `max_wait` is shorter.
    pub(crate) priority_wait: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        Self { max_keys: 1_000_000, priority_wait: Duration::from_millis(500) }
    }
}
