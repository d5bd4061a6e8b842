//! Where an annotated function meets its limit.

use crate::{
    Key,
    clock::NEVER,
    limit::{Begun, Call, Hold, Patience},
    registry::Registry,
    site::{OnReject, Site},
};

impl Site {
    /// Decides one call of the function.
    #[inline(always)]
    pub fn enter(&'static self, cost: u64, key: Key<'_>, priority: bool) -> Begun {
        #[cfg(any(feature = "actix", feature = "axum"))]
        if crate::Context::in_request() {
            return self.enter_in_request(cost, key, priority).unpacked();
        }
        let patience = (priority || self.on_reject() == OnReject::Wait).then_some(NEVER);
        if let Some(limit) = self.bound.get()
            && !Registry::is_sandboxed()
            && let Some(verdict) =
                limit.cut_short(cost, &key, patience, |slots| Hold::Static(limit, slots))
        {
            return Begun::Done(verdict);
        }
        self.enter_slowly(cost, key, priority).unpacked()
    }

    #[inline(never)]
    fn enter_slowly(&'static self, cost: u64, key: Key<'_>, priority: bool) -> Begun {
        let call = self.call(cost, key, priority);
        match Registry::is_sandboxed() {
            true => self.limit().enter(&call),
            false => self.global_limit().enter_by_plan(&call),
        }
    }

    #[cfg(any(feature = "actix", feature = "axum"))]
    #[inline(never)]
    fn enter_in_request(&'static self, cost: u64, key: Key<'_>, priority: bool) -> Begun {
        crate::http::enter(self, self.call(cost, key, priority))
    }

    fn call<'a>(&self, cost: u64, key: Key<'a>, priority: bool) -> Call<'a> {
        let patience = match self.on_reject() {
            OnReject::Wait => Patience::Endless,
            _ => Patience::Bounded,
        };
        Call { cost, key, priority, patience, ..Call::default() }
    }
}
