//! What a caller asks for.

use std::{sync::Arc, time::Duration};

use super::Report;
use crate::{
    By, Context, Key, ToKey,
    clock::{NEVER, Nanos, nanos},
};

/// Which of a rule's bounds on waiting hold for a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(crate) enum Patience {
    /// `max_wait` and `max_queue`.
    #[default]
    Bounded,
    /// Only `max_queue`.
    Queued,
    /// Neither: the call is never refused.
    Endless,
}

/// Which rules a call meets now. A request can meet some before its authentication and the others
/// after it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(crate) enum Part {
    #[default]
    Whole,
    /// Those that do not depend on who is calling.
    Anonymous,
    /// Those, and the others for which the request says who is calling already.
    Known,
    /// What `Anonymous` left of the routes' rules, and all the rules of the other limits.
    Rest,
}

/// What a call asks of one of its limits.
#[derive(Debug, Clone, Copy)]
pub(super) struct Terms {
    pub(super) cost: u64,
    pub(super) priority: bool,
    pub(super) patience: Patience,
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
    /// How many of the limits, from the first, are routes'. The cost, the priority and the patience
    /// are the handler's, so to these it is an ordinary call.
    pub(crate) routes: usize,
    pub(crate) part: Part,
    /// Only asks whether it would be refused: it takes nothing, and joins no queue.
    pub(crate) dry: bool,
    /// It must be decided before `begin` returns, so it cannot wait for Redis either.
    pub(crate) immediate: bool,
}

impl Call<'_> {
    /// What replaces `max_wait` in a short cut. "For ever" leaves every refusal to a round.
    #[inline(always)]
    pub(crate) fn known_patience(&self) -> Option<Nanos> {
        match self.priority || self.patience != Patience::Bounded {
            true => Some(NEVER),
            false => self.timeout.map(nanos),
        }
    }

    /// The value of `by`, where the call alone is enough to tell.
    #[inline]
    pub(crate) fn key_for(&self, by: &By) -> Key<'_> {
        match (by, self.context) {
            (By::Key, _) => self.key.to_key(),
            (_, Some(context)) => context.key(by),
            (_, None) => Key::MISSING,
        }
    }

    pub(super) fn terms(&self, limit: usize) -> Terms {
        match limit < self.routes {
            true => Terms { cost: 1, priority: false, patience: Patience::Bounded },
            false => Terms { cost: self.cost, priority: self.priority, patience: self.patience },
        }
    }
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
            routes: 0,
            part: Part::Whole,
            dry: false,
            immediate: false,
        }
    }
}
