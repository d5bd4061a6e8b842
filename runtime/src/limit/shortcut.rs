//! Decides the calls of a limit that has one plain rule, without its plan and without a round.
//!
//! All of it is inlined into the caller, and passes nothing wider than two words. A value that is
//! written in pieces and then copied whole stalls the processor for longer than a decision takes.

use std::sync::{Arc, OnceLock};

use super::{
    Active, Begun, Call, Limit, Permit, Plan, Quick, Rejected, begin,
    permit::Hold,
    tag::{Tag, UNPINNED},
};
use crate::{
    By, Key, ToKey,
    clock::Nanos,
    key::COMMON,
    store::{Lane, Passage, Pool, Store},
    sync::{
        AtomicU8, AtomicU64, AtomicUsize,
        Ordering::{Relaxed, SeqCst},
        fence,
    },
};

/// Which short cut is worth trying. Each refuses to decide once its rule is no longer alone.
const NONE: u8 = 0;
const LANE: u8 = 1;
const POOL: u8 = 2;
const RATE: u8 = 4;
const KEYED_RATE: u8 = 8;
/// Keyed by a value of the request, which [`Limit::cut_short`] is not given.
const REQUEST_RATE: u8 = 16;

pub(super) struct Shortcuts {
    kind: AtomicU8,
    /// Open while the only rule is a bucket.
    lane: Arc<Lane>,
    /// The store of the first rule of plain slots. Since it is never replaced, a permit needs to
    /// hold nothing but the limit.
    pub(super) pool: Arc<Pool>,
    /// The store of the first other rate that stood alone, and its `by`, which a store keeps for
    /// good. A later one is reached by the plan.
    rate: OnceLock<(Arc<dyn Store>, By)>,
    /// The rate's `max_wait`, and where its tag is pinned.
    max_wait: AtomicU64,
    tag: AtomicUsize,
}

impl Shortcuts {
    pub(super) fn new() -> Self {
        Self {
            kind: NONE.into(),
            lane: Arc::new(Lane::new()),
            pool: Arc::new(Pool::new()),
            rate: OnceLock::new(),
            max_wait: 0.into(),
            tag: UNPINNED.into(),
        }
    }

    pub(super) fn is_pool(&self, rule: &Active) -> bool {
        rule.address() == Arc::as_ptr(&self.pool).addr()
    }

    #[inline(always)]
    pub(super) fn is_open(&self) -> bool {
        self.kind.load(Relaxed) & !REQUEST_RATE != NONE
    }

    /// The store and `by` of the only rule, if that is the rate that needs no plan.
    #[inline(always)]
    pub(super) fn sole_rate(&self) -> Option<(&Arc<dyn Store>, &By)> {
        let is_sole = self.kind.load(Relaxed) & (RATE | KEYED_RATE | REQUEST_RATE) != 0;
        self.rate.get().filter(|_| is_sole).map(|(store, by)| (store, by))
    }

    pub(super) fn close(&self, plan: &Plan, now: Nanos) {
        self.kind.store(NONE, Relaxed);
        self.pool.set_direct(false);
        if let Some(rule) = plan.lane_rule() {
            rule.store.lend(None, now);
        }
    }

    /// For a plan that has just been put in force.
    pub(super) fn open(&self, plan: &Plan, now: Nanos) {
        // Pairs with the fence in `learn_tag`.
        fence(SeqCst);
        self.tag.store(UNPINNED, Relaxed);
        let Some(rule) = plan.sole() else { return };
        self.max_wait.store(rule.max_wait, Relaxed);
        let first = || (Arc::clone(&rule.store), rule.spec.by.clone());
        let is_direct = || Arc::ptr_eq(&self.rate.get_or_init(first).0, &rule.store);
        let kind = if self.is_pool(rule) {
            self.pool.set_direct(true);
            POOL
        } else if plan.lane_rule().is_some() {
            rule.store.lend(Some(&self.lane), now);
            LANE
        } else if rule.counts_slots() || !is_direct() {
            NONE
        } else {
            match rule.spec.by {
                By::All => RATE,
                By::Key => KEYED_RATE,
                _ => REQUEST_RATE,
            }
        };
        self.kind.store(kind, Relaxed);
    }
}

/// Whether a call is sure not to wait `wait`, which may be a few nanoseconds off.
#[inline(always)]
fn gives_up(wait: Nanos, patience: Nanos) -> bool {
    patience == 0 || wait > patience.saturating_add(4)
}

impl Limit {
    /// The verdict, if a short cut gives one. `patience` replaces `max_wait`, and `hold` makes the
    /// permit for slots of the pool.
    #[inline(always)]
    pub(crate) fn cut_short(
        &self,
        cost: u64,
        key: &Key<'_>,
        patience: Option<Nanos>,
        hold: impl FnOnce(u64) -> Hold,
    ) -> Quick {
        let cuts = &self.shortcuts;
        let kind = if cost == 0 { NONE } else { cuts.kind.load(Relaxed) };
        // Bits, so that this stays a few predicted branches and does not become a jump table.
        let passage = if kind & LANE != 0 {
            cuts.lane.pass(cost, &self.env.clock)
        } else if kind & (RATE | KEYED_RATE) != 0 {
            // The clock waits for all that comes before it, and overlaps with what comes after.
            let now = self.now();
            let budget = if kind == RATE { COMMON } else { key.budget()? };
            cuts.rate.get()?.0.pass(budget, cost, now)
        } else if kind & POOL != 0 && cuts.pool.try_take(cost) {
            self.counters.admit(0);
            return Some(Ok(Permit::of(hold(cost))));
        } else {
            return None;
        };
        match passage {
            Passage::Admitted => {
                self.counters.admit(0);
                Some(Ok(Permit::of(Hold::Nothing)))
            }
            Passage::After(wait) => {
                let rejected = self.refuse_briefly(wait, patience)?;
                if kind == KEYED_RATE && self.env.watches_keys() {
                    self.blame_key(key.to_key());
                }
                Some(Err(rejected))
            }
            Passage::Closed => None,
        }
    }

    /// The refusal of a call that would have to `wait` for the only rule, unless it may, or the
    /// rule's tag is not known yet.
    #[inline(always)]
    pub(super) fn refuse_briefly(&self, wait: Nanos, patience: Option<Nanos>) -> Option<Rejected> {
        let cuts = &self.shortcuts;
        if !gives_up(wait, patience.unwrap_or_else(|| cuts.max_wait.load(Relaxed))) {
            return None;
        }
        Some(Rejected::pinned(Tag::pinned(cuts.tag.load(Relaxed))?, wait))
    }

    /// [`cut_short`](Self::cut_short), for a limit that may not outlive the permit.
    #[inline(always)]
    pub(crate) fn enter_briefly(self: &Arc<Self>, call: &Call<'_>) -> Quick {
        let hold = |slots| Hold::Shared(Arc::clone(self), slots);
        self.cut_short(call.cost, &call.key, call.known_patience(), hold)
    }

    /// Decides a call of this limit alone.
    #[inline(always)]
    pub(crate) fn enter(self: &Arc<Self>, call: &Call<'_>) -> Begun {
        if call.report.is_none()
            && let Some(verdict) = self.enter_briefly(call)
        {
            return Begun::Done(verdict);
        }
        self.enter_by_plan(call).unpacked()
    }

    /// The same, for a call that the short cuts have left.
    #[inline(never)]
    pub(crate) fn enter_by_plan(self: &Arc<Self>, call: &Call<'_>) -> Begun {
        if call.report.is_none()
            && let Some(verdict) =
                self.enter_alone(|by| call.key_for(by), call.cost, call.known_patience())
        {
            return Begun::Done(verdict);
        }
        begin(&[self], call)
    }

    /// Lets the short cuts refuse in the name of `rule`, which has just had to do so itself.
    pub(super) fn learn_tag(&self, plan: &Plan, rule: &Active) {
        let tag = &self.shortcuts.tag;
        if tag.load(Relaxed) == UNPINNED
            && plan.sole().is_some()
            && let Some(index) = rule.tag.pin()
        {
            tag.store(index, Relaxed);
            // A reload may have replaced the rule meanwhile, and cleared the index too early.
            fence(SeqCst);
            if !std::ptr::eq(plan, &**self.plan.load()) {
                tag.store(UNPINNED, Relaxed);
            }
        }
    }
}
