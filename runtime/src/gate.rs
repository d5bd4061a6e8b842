//! Where an annotated function meets its limit.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use crate::{
    Key,
    limit::{Begun, Call, Limit, Patience},
    registry::Registry,
    site::{OnReject, Site},
};

/// What the limits of one request share.
#[derive(Debug)]
pub(crate) struct Exchange {
    default: Arc<Limit>,
    claimed: AtomicBool,
}

impl Exchange {
    pub(crate) fn new(default: Arc<Limit>) -> Self {
        Self { default, claimed: AtomicBool::new(false) }
    }

    pub(crate) fn default_limit(&self) -> &Arc<Limit> {
        &self.default
    }

    /// True the first time only: a request takes the default limit at most once.
    pub(crate) fn claim_default(&self) -> bool {
        !self.claimed.swap(true, Relaxed)
    }
}

impl Site {
    /// Decides one call of the function.
    #[inline]
    pub fn enter(&'static self, cost: u64, key: Key<'_>, priority: bool) -> Begun {
        #[cfg(any(feature = "actix", feature = "axum"))]
        crate::http::entered(self);
        let patience = match self.on_reject() {
            OnReject::Wait => Patience::Endless,
            _ => Patience::Bounded,
        };
        let call = Call { cost, key, priority, patience, ..Call::default() };
        #[cfg(feature = "test-util")]
        if let Some(registry) = Registry::sandboxed() {
            return registry.site_limit(self).enter(&call);
        }
        let bind = || &*Box::leak(Box::new(Registry::global().site_limit(self)));
        self.bound.get_or_init(bind).enter_static(&call)
    }
}
