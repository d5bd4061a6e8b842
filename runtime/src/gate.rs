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
        if crate::Context::in_request() {
            return self.enter_in_request(cost, key, priority).unpacked();
        }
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
        let call = self.call(cost, key, priority);
        match Registry::is_sandboxed() {
            true => Registry::current().site_limit(self).enter(&call),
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

    /// Its limit in the thread's registry.
    #[cfg(any(feature = "actix", feature = "axum"))]
    #[inline]
    pub(crate) fn limit(&'static self) -> std::borrow::Cow<'static, Arc<Limit>> {
        match Registry::is_sandboxed() {
            true => std::borrow::Cow::Owned(Registry::current().site_limit(self)),
            false => std::borrow::Cow::Borrowed(self.global_limit()),
        }
    }

    #[inline]
    fn global_limit(&'static self) -> &'static Arc<Limit> {
        self.bound.get_or_init(|| Registry::global().site_limit(self))
    }
}
