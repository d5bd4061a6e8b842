//! Where an annotated function meets its limit.

use std::sync::Arc;

use crate::{
    Key,
    clock::NEVER,
    limit::{Begun, Call, Hold, Limit, Patience},
    registry::Registry,
    site::{OnReject, Site},
};

impl Site {
    /// Decides one call of the function.
    #[inline(always)]
    pub fn enter(&'static self, cost: u64, key: Key<'_>, priority: bool) -> Begun {
        #[cfg(any(feature = "actix", feature = "axum"))]
        crate::http::entered(self);
        let patience = (priority || self.on_reject() == OnReject::Wait).then_some(NEVER);
        if let Some(limit) = self.bound.get()
            && !Registry::is_sandboxed()
            && let Some(verdict) =
                limit.cut_short((cost, &key), patience, |slots| Hold::Static(limit, slots))
        {
            return Begun::Done(verdict);
        }
        self.enter_slowly(cost, key, priority).unpacked()
    }

    #[inline(never)]
    fn enter_slowly(&'static self, cost: u64, key: Key<'_>, priority: bool) -> Begun {
        let patience = match self.on_reject() {
            OnReject::Wait => Patience::Endless,
            _ => Patience::Bounded,
        };
        let call = Call { cost, key, priority, patience, ..Call::default() };
        match Registry::is_sandboxed() {
            true => Registry::current().site_limit(self).enter(&call),
            false => self.global_limit().enter_by_plan(&call),
        }
    }

    fn global_limit(&'static self) -> &'static Arc<Limit> {
        self.bound.get_or_init(|| Registry::global().site_limit(self))
    }
}
