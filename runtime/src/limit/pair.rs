//! Decides the commonest request without a round: one rate for its route, and then one pool.
//!
//! The pool's slots are taken by compare-and-swap while the rate's lock is held, and only once the
//! rate has offered room. So either both are charged or neither is, as in a round.

use std::sync::Arc;

use super::{Call, Limit, Part, Permit, Reason, Rejected, permit::Hold, select};
use crate::{
    Scope,
    store::{Ask, Offer, Order},
};

impl Limit {
    /// The verdict on a call of this route's limit and of `own`, unless it takes a round to tell.
    pub(crate) fn enter_with(
        &self,
        own: &Arc<Self>,
        call: &Call<'_>,
    ) -> Option<Result<Permit, Rejected>> {
        let pool = &own.shortcuts.pool;
        let is_plain = call.part == Part::Whole && call.report.is_none() && !call.dry;
        // If the pool would refuse as well, a round knows which of the two to name.
        if !is_plain || call.cost == 0 || call.timeout.is_some() || !pool.has_room(call.cost) {
            return None;
        }
        let plan = self.plan.load();
        let rule = plan.sole().filter(|it| !it.counts_slots() && it.spec.scope == Scope::Local)?;
        let ask = Ask::plain(select::own_budget(&rule.spec.by, call)?, 1, self.now());
        let (mut is_taken, mut too_long) = (false, None);
        rule.store.decide(&ask, &mut |offer| {
            match offer {
                Offer::Now => is_taken = pool.try_take(call.cost),
                Offer::After { wait, .. } if wait > rule.max_wait => too_long = Some(wait),
                _ => {}
            }
            if is_taken { Order::Take } else { Order::Leave }
        });
        if !is_taken {
            let wait = too_long?;
            self.blame(rule, call, call.context);
            return Some(Err(rule.tag.refuse(Reason::RateExceeded, Some(wait))));
        }
        self.counters.admit(0);
        own.counters.admit(0);
        Some(Ok(Permit::of(Hold::Shared(Arc::clone(own), call.cost))))
    }
}
