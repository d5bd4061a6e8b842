//! Decides a rate that stands alone without a round: it takes one lock, whatever its key is.
//!
//! The commonest request meets one rate for its route, and then one pool. The pool's slots are
//! taken by compare-and-swap while the rate's lock is held, and only once the rate has room. So
//! either both are charged or neither is, as in a round.

use std::sync::Arc;

use super::{Hold, Limit, Permit, Reason, Rejected, shortcut::gives_up};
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
        (cost, patience): (u64, Option<Nanos>),
    ) -> Quick {
        if cost == 0 || self.shortcuts.is_open() {
            return None;
        }
        let verdict = self.pass_rate(key, (cost, patience), None)?;
        Some(verdict.map(|()| Permit::of(Hold::Nothing)))
    }

    /// Decides an ordinary call of this route's limit, which is also one of `own` for `slots`.
    #[cfg(any(feature = "actix", feature = "axum"))]
    #[inline(always)]
    pub(crate) fn enter_before<'k>(
        &self,
        key: impl FnOnce(&By) -> Key<'k>,
        (own, slots): (&Arc<Self>, u64),
    ) -> Quick {
        // If the pool would refuse as well, a round knows which of the two to name.
        if slots == 0 || !own.shortcuts.pool.has_room(slots) {
            return None;
        }
        let verdict = self.pass_rate(key, (1, None), Some((own, slots)))?;
        Some(verdict.map(|()| {
            own.counters.admit(0);
            Permit::of(Hold::Shared(Arc::clone(own), slots))
        }))
    }

    #[inline(always)]
    fn pass_rate<'k>(
        &self,
        key: impl FnOnce(&By) -> Key<'k>,
        (cost, patience): (u64, Option<Nanos>),
        then: Option<(&Self, u64)>,
    ) -> Option<Result<(), Rejected>> {
        let plan = self.plan.load();
        let rule = plan.sole()?;
        let key = (rule.spec.by != By::All).then(|| key(&rule.spec.by));
        let budget = match &key {
            Some(key) => key.budget()?,
            None => COMMON,
        };
        let passage = match then {
            None => rule.store.pass(budget, cost, self.now()),
            Some((own, slots)) => {
                rule.store.pass_with(budget, self.now(), (&own.shortcuts.pool, slots))
            }
        };
        match passage {
            Passage::Admitted => {
                self.counters.admit(0);
                Some(Ok(()))
            }
            Passage::After(wait) if gives_up(wait, patience.unwrap_or(rule.max_wait)) => {
                if let Some(key) = key.filter(|_| self.env.watches_keys()) {
                    self.blame_key(key);
                }
                Some(Err(rule.tag.refuse(Reason::RateExceeded, Some(wait))))
            }
            _ => None,
        }
    }
}
