//! What a refusal says about its rule, and the count of that rule's refusals.
//!
//! Under overload most calls are refused, and cloning an `Arc` for each would make every thread
//! write to one cache line. So a tag that refuses is pinned for the life of the process, and
//! refusals borrow it. The pins are bounded: once they run out, refusals count references.

use std::sync::{
    Arc, Once, OnceLock, Weak,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::{Limit, Reason, Refusers, Rejected, stripes::Striped};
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
    /// What is made once from a refusal for one reason, such as the body of a response.
    pub(super) memo: OnceLock<(Reason, Box<[u8]>)>,
    refusers: Weak<Refusers>,
    enlisted: Once,
    counts: Striped<{ KEYLESS + 1 }>,
}

impl Tag {
    pub(super) fn new(limit: &Limit, spec: &Spec) -> Arc<Self> {
        Arc::new(Self {
            limit: Arc::clone(&limit.name),
            rule: spec.name.as_str().into(),
            status: spec.status,
            pin: OnceLock::new(),
            memo: OnceLock::new(),
            refusers: limit.account.get().map(|it| it.refusers.clone()).unwrap_or_default(),
            enlisted: Once::new(),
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
            // Every rule comes here before its first refusal.
            self.enlist();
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

    pub(super) fn count_shadow(self: &Arc<Self>) {
        self.enlist();
        self.counts.add(SHADOW, 1);
    }

    pub(super) fn count_keyless(&self) {
        self.counts.add(KEYLESS, 1);
    }

    /// Has the log's summaries look at this rule from now on.
    fn enlist(self: &Arc<Self>) {
        self.enlisted.call_once(|| self.refusers.upgrade().into_iter().for_each(|it| it.add(self)));
    }

    pub(crate) fn counts(&self) -> Counts {
        Counts(std::array::from_fn(|index| self.counts.sum(index)))
    }

    /// Refusals for any reason, would-be refusals, and calls with no key.
    pub(crate) fn totals(&self) -> [u64; 3] {
        let counts = self.counts();
        [counts.all_refused(), counts.shadow(), counts.keyless()]
    }
}

/// What a rule has counted.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Counts([u64; KEYLESS + 1]);

impl Counts {
    pub(crate) fn by_reason(self) -> impl Iterator<Item = (Reason, u64)> {
        Reason::ALL.into_iter().zip(self.0)
    }

    pub(crate) fn all_refused(self) -> u64 {
        self.0[..SHADOW].iter().sum()
    }

    pub(crate) fn shadow(self) -> u64 {
        self.0[SHADOW]
    }

    pub(crate) fn keyless(self) -> u64 {
        self.0[KEYLESS]
    }

    /// Combines each count with its like.
    pub(crate) fn zip(self, other: Self, combine: fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|index| combine(self.0[index], other.0[index])))
    }
}
