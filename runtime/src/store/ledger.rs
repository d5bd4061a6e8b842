//! The rate budgets behind one lock.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use hashbrown::HashTable;

use super::{
    Ask, Offer, Order, Outcome, Passage, Quota, Status, Ticket,
    bookings::Bookings,
    lane::Loan,
    shards::Shard,
    ticket::Wakers,
    tuning::{Allowance, Tuning},
};
use crate::{
    algorithm::{Bucket, Meter},
    clock::Nanos,
    key::{BudgetId, COMMON},
};

/// A budget's id is already a hash, so the table stores nothing else beside the state.
type States<S> = HashTable<(BudgetId, S)>;

fn find<S>(states: &mut States<S>, budget: BudgetId) -> Option<&mut S> {
    states.find_mut(budget, |(id, _)| *id == budget).map(|(_, state)| state)
}

pub(super) struct Ledger<M: Meter> {
    /// The latest time seen, which stands in for a clock that has stepped back.
    now: Nanos,
    /// When idle budgets were last forgotten.
    pub(super) swept: Nanos,
    pub(super) tuning: Arc<Tuning<Allowance<M>>>,
    states: States<M::State>,
    bookings: HashMap<BudgetId, Bookings<M::State>, foldhash::fast::FixedState>,
    /// Calls that hold no booking, and ask again when the numbers change.
    parked: BTreeMap<u64, Arc<Ticket>>,
    pub(super) loan: Option<Loan>,
    retired: bool,
}

impl<M: Meter> Shard for Ledger<M> {
    fn blank(&self) -> Self {
        Self { retired: self.retired, ..Self::new(Arc::clone(&self.tuning), self.now) }
    }
}

impl<M: Meter> Ledger<M> {
    pub(super) fn new(tuning: Arc<Tuning<Allowance<M>>>, now: Nanos) -> Self {
        let (states, bookings, parked) = Default::default();
        Self { now, swept: now, tuning, states, bookings, parked, loan: None, retired: false }
    }

    pub(super) fn len(&self) -> usize {
        self.states.len()
    }

    /// Whether one more budget would make the table grow.
    pub(super) fn is_full(&self) -> bool {
        self.states.len() == self.states.capacity()
    }

    /// Whether charging this budget would add it to the table.
    pub(super) fn is_new(&mut self, budget: BudgetId) -> bool {
        find(&mut self.states, budget).is_none() && self.tuning.of(budget).metering().is_some()
    }

    /// Gives the common budget the state of a new limiter, unless it has one.
    pub(super) fn start(&mut self) {
        if self.is_new(COMMON)
            && let Some(gauge) = &self.tuning.of(COMMON).gauge
        {
            self.states.insert_unique(COMMON, (COMMON, gauge.meter.start(self.now)), |(id, _)| *id);
        }
    }

    /// Runs `act` at `now` with the state at home, and lends it out again if nobody waits.
    #[inline]
    pub(super) fn at<T>(&mut self, now: Nanos, act: impl FnOnce(&mut Self) -> T) -> T {
        self.now = self.now.max(now);
        if let Some((lent, latest)) = self.loan.as_ref().and_then(|loan| loan.recall(self.now)) {
            self.now = latest;
            self.with_bucket(|_, _, full| *full = lent);
        }
        let result = act(self);
        let is_metered = || self.tuning.of(COMMON).metering().is_some();
        if self.loan.is_some() && self.bookings.is_empty() && !self.retired && is_metered() {
            let now = self.now;
            self.with_bucket(|loan, bucket, full| _ = loan.lend(bucket, *full, now));
        }
        result
    }

    fn with_bucket(&mut self, act: impl FnOnce(&mut Loan, &Bucket, &mut u64)) {
        if let (Some(loan), Some(gauge)) = (&mut self.loan, &self.tuning.of(COMMON).gauge)
            && let Some(state) = find(&mut self.states, COMMON)
            && let Some((bucket, full)) = gauge.meter.as_bucket(state)
        {
            act(loan, bucket, full);
        }
    }

    /// The commonest case, on its own: a known budget that nobody waits for. `None` for the rest.
    /// If there is room, it is taken only if `agrees`.
    #[inline(always)]
    pub(super) fn pass(
        &mut self,
        budget: BudgetId,
        cost: u64,
        now: Nanos,
        agrees: impl FnOnce() -> bool,
    ) -> Option<Passage> {
        let gauge = self.tuning.of(budget).metering()?;
        let is_booked = || self.bookings.contains_key(&budget);
        if cost > gauge.max_cost || self.retired || self.loan.is_some() || is_booked() {
            return None;
        }
        let state = find(&mut self.states, budget)?;
        self.now = self.now.max(now);
        Some(match gauge.meter.earliest(state, self.now, cost) - self.now {
            0 if agrees() => {
                gauge.meter.charge(state, self.now, cost);
                Passage::Admitted
            }
            0 => Passage::Closed,
            wait => Passage::After(wait),
        })
    }

    pub(super) fn decide(&mut self, ask: &Ask, judge: &mut dyn FnMut(Offer) -> Order) -> Outcome {
        let (now, mut outcome) = (self.now, Outcome::default());
        let waiting = self.settle(ask.budget) + self.parked.len();
        let allowance = self.tuning.of(ask.budget);
        let permits = allowance.permits.get();
        let gauge = allowance.metering();
        let order = if let Some(gauge) = gauge.filter(|_| !self.retired) {
            let meter = &gauge.meter;
            let cost = ask.cost.min(gauge.max_cost);
            let mut unknown = None;
            let state = match find(&mut self.states, ask.budget) {
                Some(state) => state,
                None => unknown.insert(meter.idle()),
            };
            let at = meter.earliest(state, now, cost);
            let order = judge(match at - now {
                _ if cost < ask.cost && !ask.clamp => Offer::TooCostly,
                0 => Offer::Now,
                wait => Offer::After { wait, waiting },
            });
            let charged = matches!(order, Order::Take | Order::Charge) && !ask.peek;
            if charged && order == Order::Take && at > now {
                let ticket = outcome.ticket.insert(Ticket::new(ask.budget, Status::Booked(at)));
                let bookings = self.bookings.entry(ask.budget).or_default();
                bookings.add(Arc::clone(ticket), at, cost, state.clone());
            }
            if charged {
                meter.charge(state, at, cost);
            }
            outcome.quota = ask.report.then(|| meter.room(state, now)).map(|room| Quota {
                permits,
                remaining: room.remaining,
                more_in: Some(room.more_at - now),
            });
            if let Some(state) = unknown.filter(|_| charged) {
                self.states.insert_unique(ask.budget, (ask.budget, state), |(id, _)| *id);
            }
            order
        } else if self.retired {
            judge(Offer::Retired)
        } else if permits.is_infinite() {
            judge(Offer::Now)
        } else {
            outcome.quota = ask.report.then_some(Quota { permits, remaining: 0, more_in: None });
            judge(Offer::Closed { waiting })
        };
        if order == Order::Join {
            let ticket = outcome.ticket.insert(Ticket::new(ask.budget, Status::Queued));
            self.parked.insert(ticket.serial, Arc::clone(ticket));
        }
        outcome
    }

    /// How many calls still wait for `budget`.
    fn settle(&mut self, budget: BudgetId) -> usize {
        let waiting = self.bookings.get_mut(&budget).map(|bookings| bookings.settle(self.now));
        if waiting == Some(0) {
            self.bookings.remove(&budget);
        }
        waiting.unwrap_or(0)
    }

    pub(super) fn observe(&mut self, ask: &Ask) {
        if let Some(gauge) = &self.tuning.of(ask.budget).gauge {
            let entry = self.states.entry(ask.budget, |(id, _)| *id == ask.budget, |(id, _)| *id);
            let (_, state) = entry.or_insert_with(|| (ask.budget, gauge.meter.idle())).into_mut();
            gauge.meter.observe(state, self.now, ask.cost);
        }
    }

    pub(super) fn cancel(&mut self, ticket: &Ticket, wakers: &mut Wakers) {
        self.parked.remove(&ticket.serial);
        if let Some(bookings) = self.bookings.get_mut(&ticket.budget)
            && let Some(gauge) = &self.tuning.of(ticket.budget).gauge
            && let Some(state) = find(&mut self.states, ticket.budget)
        {
            bookings.cancel(ticket, &gauge.meter, state, self.now, wakers);
        }
        self.settle(ticket.budget);
    }

    pub(super) fn retune(&mut self, tuning: &Arc<Tuning<Allowance<M>>>, wakers: &mut Wakers) {
        let (now, old) = (self.now, std::mem::replace(&mut self.tuning, Arc::clone(tuning)));
        self.states.retain(|(budget, state)| {
            let allowance = tuning.of(*budget);
            if allowance.permits.is_unlimited()
                && let Some(bookings) = self.bookings.remove(budget)
            {
                bookings.dismiss(state, now, wakers);
            }
            let (Some(old), Some(new)) = (&old.of(*budget).gauge, &allowance.gauge) else {
                self.bookings.remove(budget);
                return false;
            };
            if !Arc::ptr_eq(old, new) {
                new.meter.adopt(&old.meter, state, now);
                if let Some(bookings) = self.bookings.get_mut(budget) {
                    bookings.adopt(&new.meter, &old.meter, now);
                    if new.is_above(old) {
                        bookings.rebook(&new.meter, state, now, wakers);
                    }
                }
            }
            true
        });
        self.unpark(wakers);
    }

    pub(super) fn dismiss(&mut self, wakers: &mut Wakers) {
        for (budget, bookings) in std::mem::take(&mut self.bookings) {
            if let Some(state) = find(&mut self.states, budget) {
                bookings.dismiss(state, self.now, wakers);
            }
        }
        self.unpark(wakers);
    }

    pub(super) fn retire(&mut self, wakers: &mut Wakers) {
        self.retired = true;
        self.unpark(wakers);
    }

    fn unpark(&mut self, wakers: &mut Wakers) {
        for ticket in std::mem::take(&mut self.parked).into_values() {
            ticket.set(Status::Returned, wakers);
        }
    }

    /// Forgets idle budgets, and sizes the table so that it is not full again at once.
    pub(super) fn sweep(&mut self) {
        let now = self.now;
        self.swept = now;
        self.bookings.retain(|_, bookings| bookings.settle(now) > 0);
        self.bookings.shrink_to(2 * self.bookings.len());
        self.states.retain(|(budget, state)| {
            let gauge = self.tuning.of(*budget).gauge.as_ref();
            gauge.is_some_and(|gauge| !gauge.meter.is_idle(state, now))
                || self.bookings.contains_key(budget)
        });
        let len = self.states.len();
        if self.states.capacity() > 4 * len {
            self.states.shrink_to(2 * len, |(id, _)| *id);
        }
        self.states.reserve(len / 8, |(id, _)| *id);
    }
}
