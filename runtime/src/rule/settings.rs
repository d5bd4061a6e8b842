//! What `[settings]` holds: choices that apply to every limit.

use std::time::Duration;

use super::text;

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

impl Settings {
    pub(crate) const NAMES: &[&str] = &["max_keys", "priority_wait"];

    /// The setting that `word` spells, in any case and with or without `_` and `-`.
    pub(crate) fn named(word: &str) -> Option<&'static str> {
        Self::NAMES.iter().copied().find(|name| text::fold(name) == text::fold(word))
    }

    /// Sets one of [`NAMES`](Self::NAMES) from its text. An error is the cause alone.
    pub(crate) fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        match name {
            "max_keys" => match text::whole(value, u32::MAX.into())? {
                0 => return Err("must be at least 1".to_owned()),
                keys => self.max_keys = keys as usize,
            },
            "priority_wait" => self.priority_wait = text::duration(value)?,
            _ => return Err(text::unknown(name, Self::NAMES)),
        }
        Ok(())
    }
}
