//! Tells an application that a handler is under the default limit as well as its own.

use std::cell::Cell;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use arc_swap::ArcSwap;

use crate::limit::Limit;
use crate::site::Site;

thread_local! {
    static FIRST_ENTERED: Cell<Option<&'static Site>> = const { Cell::new(None) };
}

/// Says that an annotated function is starting on this thread. Outside a [`Lookout`] it only reads.
#[inline]
pub(crate) fn entered(site: &'static Site) {
    if FIRST_ENTERED.get().is_none() {
        FIRST_ENTERED.set(Some(site));
    }
}

/// Watches a request whose handler the layer could not see, for the first annotated function that
/// it runs.
pub(super) struct Lookout {
    told: Arc<Told>,
    first: Option<&'static Site>,
}

impl Lookout {
    pub(super) fn new(told: Arc<Told>) -> Self {
        Self { told, first: None }
    }

    pub(super) fn watch<R>(&mut self, step: impl FnOnce() -> R) -> R {
        let outer = FIRST_ENTERED.replace(self.first);
        let result = step();
        self.first = FIRST_ENTERED.replace(outer);
        result
    }

    pub(super) fn report(self, advise: impl FnOnce(&'static Site) -> Option<&'static str>) {
        if let Some(site) = self.first
            && !names(&self.told.0.load(), site)
            && let Some(advice) = advise(site)
        {
            self.told.tell(site, advice);
        }
    }
}

/// The functions that the log has named. Requests only read it.
#[derive(Default)]
pub(super) struct Told(ArcSwap<Vec<&'static Site>>);

impl Told {
    /// The one record for all layers on this default limit, since each actix worker builds its own.
    pub(super) fn under(default: &Arc<Limit>) -> Arc<Self> {
        static RECORDS: Mutex<Vec<(Weak<Limit>, Arc<Told>)>> = Mutex::new(Vec::new());
        let mut records = RECORDS.lock().unwrap_or_else(PoisonError::into_inner);
        records.retain(|(limit, _)| limit.strong_count() > 0);
        let found = records.iter().find(|(limit, _)| limit.as_ptr() == Arc::as_ptr(default));
        found.map(|(_, told)| Arc::clone(told)).unwrap_or_else(|| {
            let told = Arc::default();
            records.push((Arc::downgrade(default), Arc::clone(&told)));
            told
        })
    }

    /// Warns about the first function. The mend is much the same for the rest, so each of those is
    /// only named.
    fn tell(&self, site: &'static Site, advice: &str) {
        let before = self.0.rcu(|told| {
            let new = (!names(told, site)).then_some(site);
            told.iter().copied().chain(new).collect::<Vec<_>>()
        });
        let (function, place) = (site.function(), site.place());
        if before.is_empty() {
            tracing::warn!(
                "`{function}` ({place}) ran under the default limit as well as its own, because \
                 the layer could not see the route's handler. If it is the handler, {advice}"
            );
        } else if !names(&before, site) {
            tracing::info!("`{function}` ({place}) also ran under both its limit and the default");
        }
    }
}

fn names(told: &[&'static Site], site: &Site) -> bool {
    told.iter().any(|&named| std::ptr::eq(named, site))
}
