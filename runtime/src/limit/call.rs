//! What a caller asks for.

use std::{sync::Arc, time::Duration};

use super::Report;
use crate::{Context, Key};

/// Which of a rule's bounds on waiting hold for a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(crate) enum Patience {
    /// `max_wait` and `max_queue`.
    #[default]
    Bounded,
    /// Only `max_queue`.
    #[allow(dead_code, reason = "for the HTTP layer")]
    Queued,
    /// Neither: the call is never refused.
    Endless,
}

#[derive(Debug, Clone)]
pub(crate) struct Call<'a> {
    pub(crate) cost: u64,
    pub(crate) key: Key<'a>,
    /// Replaces every rule's `max_wait`.
    pub(crate) timeout: Option<Duration>,
    pub(crate) priority: bool,
    pub(crate) patience: Patience,
    /// The task's current context, unless one is given.
    pub(crate) context: Option<&'a Context>,
    /// Where to record what is left of each budget.
    pub(crate) report: Option<&'a Arc<Report>>,
}

impl Default for Call<'_> {
    #[inline]
    fn default() -> Self {
        Self {
            cost: 1,
            key: Key::MISSING,
            timeout: None,
            priority: false,
            patience: Patience::Bounded,
            context: None,
            report: None,
        }
    }
}
