//! Decides a rate that stands alone without a round: it takes one lock, whatever its key is.
//!
//! The commonest request meets one rate for its route, and then one pool. The pool's slots are
//! taken by compare-and-swap while the rate's lock is held, and only once the rate has room. So
//! either both are charged or neither is, as in a round.

use std::sync::Arc;

use super::{Hold, Limit, Permit, Rejected};
use crate::{By, Key, clock::Nanos, key::COMMON, store::Passage};

/// A verdict, unless it takes a round to tell.
pub(crate) type Quick = Option<Result<Permit, Rejected>>;

impl Limit {
    /// Decides a call of this limit alone. `key` gives its value of a `by`, and `patience`
    /// replaces `max_wait`.
    #[inline(always)]
    pub(crate) fn enter_alone<'k>(
        self: &Arc<Self>,
        key: impl FnOnce(&By) -> Key<'k>,
        cost: u64,
        patience: Option<Nanos>,
    ) -> Quick {
        if cost == 0 || self.shortcuts.is_open() {
            return None;
        }
        let verdict = self.pass_rate(key, cost, patience, None)?;
        Some(verdict.map(|()| Permit::of(Hold::Nothing)))
    }

    /// Decides an ordinary call of this route's limit, which is also one of `own` for `slots`.
    #[inline(always)]
    pub(crate) fn enter_before<'k>(
        &self,
        key: impl FnOnce(&By) -> Key<'k>,
        own: &Arc<Self>,
        slots: u64,
    ) -> Quick {
        // If the pool would refuse as well, a round knows which of the two to name.
        if slots == 0 || !own.shortcuts.pool.has_room(slots) {
            return None;
        }
        let verdict = self.pass_rate(key, 1, None, Some((own, slots)))?;
        Some(verdict.map(|()| {
            own.counters.admit(0);
            Permit::of(Hold::Shared(Arc::clone(own), slots))
        }))
    }

    /// `then` is a limit whose pool must also give this many slots.
    #[inline(always)]
    fn pass_rate<'k>(
        &self,
        key: impl FnOnce(&By) -> Key<'k>,
        cost: u64,
        patience: Option<Nanos>,
        then: Option<(&Self, u64)>,
    ) -> Option<Result<(), Rejected>> {
        let plan;
        let (store, by) = match self.shortcuts.sole_rate() {
            Some(rate) => rate,
            None => {
                plan = self.plan.load();
                plan.sole().map(|rule| (&rule.store, &rule.spec.by))?
            }
        };
        let is_keyed = !matches!(by, By::All);
        let key = if is_keyed { key(by) } else { Key::MISSING };
        let budget = if is_keyed { key.budget()? } else { COMMON };
        let passage = match then {
            None => store.pass(budget, cost, self.now()),
            Some((own, slots)) => store.pass_with(budget, self.now(), &own.shortcuts.pool, slots),
        };
        match passage {
            Passage::Admitted => {
                self.counters.admit(0);
                Some(Ok(()))
            }
            Passage::After(wait) => {
                let rejected = self.refuse_briefly(wait, patience)?;
                if is_keyed && self.env.watches_keys() {
                    self.blame_key(key);
                }
                Some(Err(rejected))
            }
            Passage::Closed => None,
        }
    }
}
