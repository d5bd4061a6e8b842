//! What a refusal says about its rule, and the count of that rule's refusals.
//!
//! Under overload most calls are refused, and cloning an `Arc` for each would make every thread
//! write to one cache line. So a tag that refuses is pinned for the life of the process, and
//! refusals borrow it. The pins are bounded: once they run out, refusals count references.

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::{Reason, Rejected, stripes::Striped};
use crate::{clock::Nanos, rule::Spec};

const PINS: usize = 1024;
pub(super) const UNPINNED: usize = usize::MAX;

static PINNED: [OnceLock<Arc<Tag>>; PINS] = [const { OnceLock::new() }; PINS];

/// After one count for each reason come the would-be refusals, and the calls that had no key.
const SHADOW: usize = Reason::ALL.len();
const KEYLESS: usize = SHADOW + 1;

#[derive(Debug)]
pub(crate) struct Tag {
    pub(super) limit: Arc<str>,
    pub(super) rule: Box<str>,
    pub(super) status: u16,
    pin: OnceLock<Option<usize>>,
    counts: Striped<{ KEYLESS + 1 }>,
}

impl Tag {
    pub(super) fn new(limit: &Arc<str>, spec: &Spec) -> Arc<Self> {
        Arc::new(Self {
            limit: Arc::clone(limit),
            rule: spec.name.as_str().into(),
            status: spec.status,
            pin: OnceLock::new(),
            counts: Striped::default(),
        })
    }

    pub(super) fn describes(&self, spec: &Spec) -> bool {
        *self.rule == spec.name && self.status == spec.status
    }

    #[inline]
    pub(super) fn pinned(index: usize) -> Option<&'static Self> {
        PINNED.get(index)?.get().map(|tag| &**tag)
    }

    #[inline]
    pub(super) fn pin(self: &Arc<Self>) -> Option<usize> {
        static USED: AtomicUsize = AtomicUsize::new(0);
        *self.pin.get_or_init(|| {
            let index = USED.fetch_add(1, Relaxed);
            PINNED.get(index)?.set(Arc::clone(self)).ok().map(|()| index)
        })
    }

    /// Counts a refusal and makes its value.
    #[inline]
    pub(super) fn refuse(self: &Arc<Self>, reason: Reason, retry_after: Option<Nanos>) -> Rejected {
        self.count(reason);
        let tag = self.pin().and_then(Self::pinned).ok_or_else(|| Arc::clone(self));
        Rejected::new(tag, reason, retry_after)
    }

    #[inline(always)]
    pub(super) fn count(&self, reason: Reason) {
        self.counts.add(reason as usize, 1);
    }

    pub(super) fn count_shadow(&self) {
        self.counts.add(SHADOW, 1);
    }

    pub(super) fn count_keyless(&self) {
        self.counts.add(KEYLESS, 1);
    }

    pub(crate) fn refused(&self, reason: Reason) -> u64 {
        self.counts.sum(reason as usize)
    }

    /// Refusals for any reason, would-be refusals, and calls with no key.
    pub(crate) fn totals(&self) -> [u64; 3] {
        let refused = Reason::ALL.into_iter().map(|reason| self.refused(reason)).sum();
        [refused, self.counts.sum(SHADOW), self.counts.sum(KEYLESS)]
    }
}
