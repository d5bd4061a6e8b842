//! What is left of the budgets that a call met, for response headers.

use std::sync::Arc;

use crate::{rule::Spec, store::Quota, sync::Mutex};

/// One enforced rule's budget, just after a decision.
#[derive(Debug, Clone)]
pub(crate) struct Standing {
    pub(crate) limit: Arc<str>,
    pub(crate) spec: Arc<Spec>,
    pub(crate) quota: Quota,
}

#[derive(Debug, Default)]
pub(crate) struct Report(Mutex<Vec<Standing>>);

impl Report {
    /// A later decision by the same rule replaces the earlier one.
    pub(super) fn record(&self, standing: Standing) {
        let mut standings = self.0.lock();
        match standings.iter_mut().find(|known| Arc::ptr_eq(&known.spec, &standing.spec)) {
            Some(known) => *known = standing,
            None => standings.push(standing),
        }
    }

    pub(crate) fn take(&self) -> Vec<Standing> {
        std::mem::take(&mut self.0.lock())
    }
}
