//! An admission, and the slots that it holds.

use std::{fmt, mem::ManuallyDrop, sync::Arc, time::Duration};

use smallvec::SmallVec;

use super::{Active, Limit};
use crate::{Context, clock::Nanos, key::BudgetId, store::Store};

/// Leave to go ahead. It holds the call's slots, if a rule counts any, until it is dropped.
#[must_use = "dropping a permit frees its slots at once"]
pub struct Permit(
    /// Dropped by hand, so that the common cases are inlined and the rest are not.
    ManuallyDrop<Hold>,
);

#[repr(u64)]
pub(crate) enum Hold {
    Nothing,
    /// Slots of the limit's own pool.
    Static(&'static Limit, u64),
    Shared(Arc<Limit>, u64),
    Other(Box<(Holdings, Nanos)>),
}

pub(super) type Holdings = SmallVec<[Holding; 2]>;

/// Slots in one store, given back on drop.
pub(crate) struct Holding {
    /// The limit that was called, which for a related rule is not the store's.
    limit: Arc<Limit>,
    pub(super) store: Arc<dyn Store>,
    budget: BudgetId,
    slots: u64,
    /// They are permits of a global rate, which are given back only if the call does not go.
    is_spent_by_going: bool,
}

impl Holding {
    pub(super) fn new(limit: &Arc<Limit>, rule: &Active, budget: BudgetId, slots: u64) -> Self {
        Self {
            limit: Arc::clone(limit),
            store: Arc::clone(&rule.store),
            budget,
            slots,
            is_spent_by_going: !rule.counts_slots(),
        }
    }
}

impl Drop for Holding {
    fn drop(&mut self) {
        if self.slots > 0 {
            self.store.release(self.budget, self.slots);
        }
    }
}

impl Permit {
    #[inline(always)]
    pub(super) fn of(hold: Hold) -> Self {
        Self(ManuallyDrop::new(hold))
    }

    pub(super) fn new(mut holdings: Holdings, waited: Nanos) -> Self {
        holdings.retain(|held| {
            if held.is_spent_by_going {
                held.slots = 0;
            }
            !held.is_spent_by_going
        });
        match holdings.is_empty() && waited == 0 {
            true => Self::of(Hold::Nothing),
            false => Self::of(Hold::Other(Box::new((holdings, waited)))),
        }
    }

    /// How long the limit held the call back. For a rate that is up to the moment that was
    /// booked, and leaves out any delay in waking the task.
    pub fn waited(&self) -> Duration {
        Duration::from_nanos(if let Hold::Other(other) = &*self.0 { other.1 } else { 0 })
    }

    /// Whether dropping it would free anything.
    #[inline]
    pub(crate) fn holds_slots(&self) -> bool {
        match &*self.0 {
            Hold::Nothing => false,
            Hold::Static(..) | Hold::Shared(..) => true,
            Hold::Other(other) => !other.0.is_empty(),
        }
    }

    /// Gives its slots to the request of `context`, if there is one, and returns what is left.
    pub(super) fn leave_with(self, context: &Context) -> Self {
        let Some(exchange) = context.exchange().filter(|_| self.holds_slots()) else { return self };
        exchange.keep(self);
        Self::of(Hold::Nothing)
    }

    /// Keeps the slots that were taken for the limits that `keeps` picks, and frees the rest.
    #[inline]
    pub(crate) fn retain(&mut self, keeps: impl Fn(&Limit) -> bool) {
        match &mut *self.0 {
            Hold::Static(held, _) if !keeps(held) => *self = Self::of(Hold::Nothing),
            Hold::Shared(held, _) if !keeps(held) => *self = Self::of(Hold::Nothing),
            Hold::Other(other) => other.0.retain(|held| keeps(&held.limit)),
            _ => {}
        }
    }
}

impl Drop for Permit {
    #[inline(always)]
    fn drop(&mut self) {
        match *self.0 {
            Hold::Nothing => {}
            Hold::Static(limit, slots) => limit.shortcuts.pool.give_back(slots),
            _ => release(std::mem::replace(&mut self.0, Hold::Nothing)),
        }
    }
}

#[inline(never)]
fn release(hold: Hold) {
    if let Hold::Shared(limit, slots) = hold {
        limit.shortcuts.pool.give_back(slots);
    }
}

impl fmt::Debug for Permit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Permit").field("waited", &self.waited()).finish_non_exhaustive()
    }
}
