//! What an operator sees: metrics, summaries in the log, and the data of the status page.
//!
//! Calls only add to striped counters. The housekeeping thread reads those, and does the rest.

mod books;
mod summary;
#[allow(dead_code, reason = "only the status page asks")]
mod view;

#[allow(unused_imports, reason = "only the status page asks")]
pub(crate) use self::view::{LimitView, RuleView, limits};
use self::{books::Books, summary::Summary};
use crate::{
    clock::{Chore, Nanos},
    registry::Registry,
    sync::Mutex,
};

/// A registry's counts, and how much of them has been told.
#[derive(Default)]
pub(crate) struct Observer {
    pub(crate) books: Books,
    summary: Mutex<Summary>,
}

impl Chore for Registry {
    fn run(&self, now: Nanos) {
        self.observer.summary.lock().write_if_due(&self.observer.books.refusers, now);
    }
}
