//! A set of rules: which of them a call meets, all or none, the wait, and the permit.

mod attempt;
mod call;
mod counters;
mod permit;
mod plan;
mod rejected;
mod reload;
mod report;
mod round;
mod select;
mod tag;
mod waiting;

use std::sync::{
    Arc,
    atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
};

use arc_swap::ArcSwap;

pub(crate) use self::{
    attempt::begin,
    call::{Call, Patience},
    plan::{Active, Plan},
    report::{Report, Standing},
};
use self::{counters::Counters, permit::Hold, tag::Tag};
pub use self::{
    counters::Stats,
    permit::Permit,
    rejected::{Reason, Rejected},
    waiting::{Begun, Waiting},
};
use crate::{
    clock::Nanos,
    store::{Ask, Env, Lane, Offer, Passage, Pool},
    sync::Mutex,
};

/// A named set of rules. It lives through reloads, which replace its [`Plan`].
#[derive(Debug)]
pub(crate) struct Limit {
    pub(crate) name: Arc<str>,
    pub(crate) env: Arc<Env>,
    pub(crate) plan: ArcSwap<Plan>,
    /// Open while the only rule is a bucket.
    lane: Arc<Lane>,
    /// The store of the first rule of plain slots. It can be used directly while that rule is the
    /// only one, and since it is never replaced, a permit needs to hold nothing but the limit.
    pool: Arc<Pool>,
    /// The lane's rule: its `max_wait`, and where its tag is pinned.
    lane_max_wait: AtomicU64,
    lane_tag: AtomicUsize,
    counters: Counters,
    /// Held while the plan is being replaced.
    editing: Mutex<()>,
}

impl Limit {
    /// A limit that admits everything until it is given rules.
    pub(crate) fn new(name: Arc<str>, env: Arc<Env>) -> Arc<Self> {
        Arc::new(Self {
            name,
            env,
            plan: ArcSwap::default(),
            lane: Arc::new(Lane::new()),
            pool: Arc::new(Pool::new()),
            lane_max_wait: 0.into(),
            lane_tag: tag::UNPINNED.into(),
            counters: Counters::default(),
            editing: Mutex::new(()),
        })
    }

    /// Decides a call of this limit alone.
    #[inline]
    pub(crate) fn enter(self: &Arc<Self>, call: &Call<'_>) -> Begun {
        self.enter_as(call, |slots| Hold::Shared(Arc::clone(self), slots))
    }

    /// The same for a limit that is never dropped, which saves counting references.
    #[inline]
    pub(crate) fn enter_static(self: &'static Arc<Self>, call: &Call<'_>) -> Begun {
        self.enter_as(call, |slots| Hold::Static(self, slots))
    }

    /// A limit of one plain rule is decided here, with no lock, no allocation and no plan.
    #[inline(always)]
    fn enter_as(self: &Arc<Self>, call: &Call<'_>, hold: impl FnOnce(u32) -> Hold) -> Begun {
        if call.cost > 0 && call.report.is_none() {
            match self.lane.pass(call.cost, &self.env.clock) {
                Passage::Admitted => return self.admitted(Hold::Nothing),
                Passage::After(wait) => {
                    if call.gives_up(wait, self.lane_max_wait.load(Relaxed))
                        && let Some(tag) = Tag::pinned(self.lane_tag.load(Relaxed))
                    {
                        return Begun::Done(Err(Rejected::pinned(tag, wait)));
                    }
                }
                Passage::Closed if self.pool.try_take(call.cost) => {
                    return self.admitted(hold(call.cost as u32));
                }
                Passage::Closed => return self.enter_by_plan(call),
            }
        }
        begin(&[self], call)
    }

    /// A limit of one rate, usually with keys, takes one lock and skips the transaction.
    fn enter_by_plan(self: &Arc<Self>, call: &Call<'_>) -> Begun {
        let plan = self.plan.load();
        if let Some(rule) = plan.sole_rate()
            && let Some(budget) = select::own_budget(&rule.spec.by, call)
        {
            match rule.store.take_now(&Ask::plain(budget, call.cost, self.now())) {
                Some(Offer::Now) => return self.admitted(Hold::Nothing),
                Some(Offer::After { wait, .. }) if call.gives_up(wait, rule.max_wait) => {
                    return Begun::Done(Err(rule.tag.refuse(Reason::RateExceeded, Some(wait))));
                }
                _ => {}
            }
        }
        begin(&[self], call)
    }

    #[inline(always)]
    fn admitted(&self, hold: Hold) -> Begun {
        self.counters.admit(0);
        Begun::Done(Ok(Permit(hold)))
    }

    /// Lets the lane refuse in the name of `rule`, which has just had to do so itself.
    fn teach_lane(&self, plan: &Plan, rule: &Active) {
        if self.lane_tag.load(Relaxed) == tag::UNPINNED
            && plan.lane_rule().is_some()
            && let Some(index) = rule.tag.pin()
        {
            self.lane_tag.store(index, Relaxed);
            // A reload may have replaced the rule meanwhile, and cleared the index too early.
            std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
            if !std::ptr::eq(plan, &**self.plan.load()) {
                self.lane_tag.store(tag::UNPINNED, Relaxed);
            }
        }
    }

    #[inline]
    fn now(&self) -> Nanos {
        self.env.clock.now()
    }
}
