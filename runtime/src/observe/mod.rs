//! What an operator sees: metrics, summaries in the log, and the data of the status page.
//!
//! Calls only add to striped counters. The housekeeping thread reads those, and does the rest.

mod books;
#[cfg(any(feature = "actix", feature = "axum"))]
mod requests;
mod summary;
#[cfg(all(feature = "admin", any(feature = "actix", feature = "axum")))]
mod view;

#[cfg(all(feature = "admin", any(feature = "actix", feature = "axum")))]
pub(crate) use self::view::{LimitView, RuleView, limits};
use self::{books::Books, summary::Summary};
use crate::{
    clock::{Chore, Nanos},
    metrics::Publisher,
    registry::Registry,
    sync::Mutex,
};

/// A registry's counts, and how much of them has been told.
#[derive(Default)]
pub(crate) struct Observer {
    pub(crate) books: Books,
    #[cfg(any(feature = "actix", feature = "axum"))]
    pub(crate) requests: requests::Requests,
    pub(crate) publisher: Mutex<Publisher>,
    summary: Mutex<Summary>,
}

impl Observer {
    /// Logs a summary of refusals, if one is due.
    pub(crate) fn summarise(&self, now: Nanos) {
        self.summary.lock().write_if_due(&self.books.refusers, now);
    }
}

impl Chore for Registry {
    fn run(&self, now: Nanos) {
        self.observer.summarise(now);
        self.observer.publisher.lock().tick(self);
    }
}
