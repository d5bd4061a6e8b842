//! A rate whose budgets are in Redis.
//!
//! A call is decided by the first of these that can:
//!
//! 1. This node's share of the rate, while Redis is away.
//! 2. A lease: permits that Redis has charged already, in amounts that follow demand.
//! 3. A refusal that Redis gave, until its retry time.
//! 4. Redis, in one script call for all the calls that are waiting.
//!
//! A grant is held like a slot until the call goes. If another rule refuses the call, the permits
//! go back, so a set with global rules in it still charges all or none.

mod account;
mod clerk;
mod numbers;

use std::{
    collections::HashMap,
    sync::{
        Arc, Weak,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use self::{account::Account, numbers::Numbers};
use super::{script::Kind, share};
use crate::{
    clock::{Chore, Nanos},
    key::BudgetId,
    rule::Spec,
    store::{
        self, Ask, Env, Offer, Order, Outcome, Passage, Status, Store, Ticket, Usage,
        shards::{SHARDS, Shard, Shards},
        ticket::Wakers,
        tuning::Tuning,
    },
    sync::Mutex,
};

struct GlobalRates {
    me: Weak<Self>,
    env: Arc<Env>,
    limit: Arc<str>,
    shards: Shards<Table>,
    /// This node's share. It also decides for a budget of 0 or of unlimited permits.
    local: Arc<dyn Store>,
    /// The rule, and what was last made of it for Redis and for this node.
    specs: Mutex<Specs>,
    shunned_until: AtomicU64,
}

struct Specs {
    written: Spec,
    fleet: (Spec, bool),
    local: Spec,
}

impl Specs {
    fn new(written: Spec, env: &Env) -> Self {
        let fleet = (share::fleet_spec(&written, &env.fleet), env.fleet.settings().redis_strict);
        Self { fleet, local: share::local_spec(&written, &env.fleet), written }
    }

    fn terms(&self) -> Arc<Terms> {
        let (spec, is_strict) = &self.fleet;
        let tuning = Tuning::new(spec, |_, permits| Numbers::new(spec, permits, *is_strict));
        Arc::new(Terms { spec: spec.clone(), tuning })
    }
}

struct Terms {
    spec: Spec,
    tuning: Arc<Tuning<Option<Numbers>>>,
}

struct Table {
    terms: Arc<Terms>,
    accounts: HashMap<BudgetId, Account, foldhash::fast::FixedState>,
    retired: bool,
}

impl Shard for Table {
    fn blank(&self) -> Self {
        Self { terms: Arc::clone(&self.terms), accounts: HashMap::default(), ..*self }
    }
}

impl Table {
    /// Forgets idle accounts, and beyond `most`, all that hold only what Redis can say again.
    fn sweep(&mut self, now: Nanos, most: usize) {
        self.accounts.retain(|_, account| !account.is_idle(now));
        if self.accounts.len() > most {
            self.accounts.retain(|_, account| account.clerk.is_some());
        }
        self.accounts.shrink_to(2 * self.accounts.len());
        self.accounts.reserve(self.accounts.len() / 4);
    }
}

pub(crate) fn open(limit: &Arc<str>, spec: &Spec, env: &Arc<Env>, now: Nanos) -> Arc<dyn Store> {
    let specs = Specs::new(spec.clone(), env);
    let store = Arc::new_cyclic(|me| GlobalRates {
        me: Weak::clone(me),
        env: Arc::clone(env),
        limit: Arc::clone(limit),
        shards: Shards::new(Table {
            terms: specs.terms(),
            accounts: HashMap::default(),
            retired: false,
        }),
        local: store::open(limit, &specs.local, env, now),
        specs: Mutex::new(specs),
        shunned_until: 0.into(),
    });
    env.fleet.subscribe(Arc::downgrade(&store) as Weak<dyn Chore>);
    env.clock.repeat(Arc::downgrade(&store) as Weak<dyn Chore>);
    store
}

impl GlobalRates {
    fn is_up(&self, now: Nanos) -> bool {
        self.env.fleet.is_up() && now >= self.shunned_until.load(Relaxed)
    }

    fn shun(&self, until: Nanos) {
        self.shunned_until.fetch_max(until, Relaxed);
    }

    fn most_accounts(&self) -> usize {
        self.env.max_keys.load(Relaxed).div_ceil(SHARDS)
    }

    /// Runs `act` on the call's account, unless this node decides alone.
    fn with_account<T>(
        &self,
        ask: &Ask,
        act: impl FnOnce(&mut Account, &Numbers) -> T,
    ) -> Option<T> {
        let mut table = self.shards.lock(ask.budget);
        if table.accounts.len() == table.accounts.capacity()
            && !table.accounts.contains_key(&ask.budget)
        {
            table.sweep(ask.now, self.most_accounts());
        }
        let Table { terms, accounts, retired } = &mut *table;
        let numbers =
            terms.tuning.of(ask.budget).as_ref().filter(|_| !*retired && self.is_up(ask.now))?;
        Some(act(accounts.entry(ask.budget).or_insert_with(|| Account::new(ask.digest)), numbers))
    }

    fn decide_globally(
        &self,
        (account, numbers): (&mut Account, &Numbers),
        ask: &Ask,
        judge: &mut dyn FnMut(Offer) -> Order,
    ) -> Outcome {
        let (cost, mut outcome) = (ask.cost.min(numbers.max_cost), Outcome::default());
        let (is_leased, wait) = (account.covers(cost, ask.now), account.known_wait(cost, ask.now));
        account.note_demand(cost);
        let offer = match wait {
            _ if cost < ask.cost && !ask.clamp => Offer::TooCostly,
            _ if is_leased => Offer::Now,
            wait if wait > ask.patience => Offer::After { wait, waiting: 0 },
            _ => Offer::Remote,
        };
        let order = if offer == Offer::Remote && ask.immediate {
            let mut order = Order::Leave;
            outcome = self.local.decide(ask, &mut |offer| {
                order = judge(offer);
                order
            });
            order
        } else {
            judge(offer)
        };
        match (offer, order) {
            (_, Order::Take | Order::Charge) if ask.peek => {}
            (Offer::Now, Order::Take | Order::Charge) => account.take(cost),
            (Offer::Remote, Order::Take | Order::Charge | Order::Join) => {
                // A call that has gone is counted whether it fits or not. A shadow's is not.
                let kind = match order {
                    Order::Take => Kind::Observe,
                    _ if ask.peek => Kind::Peek,
                    _ => Kind::Take,
                };
                let ticket =
                    (order == Order::Join).then(|| Ticket::new(ask.budget, Status::Queued));
                account.request(ticket.clone(), kind, cost, ask);
                outcome.ticket = ticket;
                if !self.attend(ask.budget, account) {
                    // Nobody watches the new ticket yet, so this wakes no task.
                    self.shun(ask.now + numbers::LEASE_LASTS);
                    account.abandon(Vec::new(), &mut Wakers::default());
                }
            }
            _ => {}
        }
        if ask.report && offer != Offer::Remote {
            outcome.quota = Some(account.quota(numbers, ask.now));
        }
        outcome
    }

    fn each(&self, act: impl Fn(&mut Table)) {
        self.shards.all().for_each(|shard| act(&mut shard.lock()));
    }

    /// Follows a change of the rule, of the fleet's size or of Redis's state.
    fn refresh(&self, written: Option<&Spec>, now: Nanos) {
        let mut specs = self.specs.lock();
        let new = Specs::new(written.unwrap_or(&specs.written).clone(), &self.env);
        if new.local != specs.local {
            self.local.retune(&new.local, now);
        }
        if new.fleet != specs.fleet {
            let terms = new.terms();
            self.each(|table| {
                table.terms = Arc::clone(&terms);
                for (&budget, account) in &mut table.accounts {
                    account.doubt();
                    self.attend(budget, account);
                }
            });
        }
        *specs = new;
    }
}

impl Chore for GlobalRates {
    fn run(&self, _: Nanos) {
        let now = self.env.clock.now();
        self.refresh(None, now);
        self.each(|table| table.sweep(now, self.most_accounts()));
    }
}

impl Store for GlobalRates {
    fn decide(&self, ask: &Ask, judge: &mut dyn FnMut(Offer) -> Order) -> Outcome {
        self.with_account(ask, |account, numbers| {
            self.decide_globally((account, numbers), ask, judge)
        })
        .unwrap_or_else(|| self.local.decide(ask, judge))
    }

    fn pass(&self, budget: BudgetId, cost: u64, now: Nanos) -> Passage {
        if !self.is_up(now) {
            return Passage::Closed;
        }
        let mut table = self.shards.lock(budget);
        let is_live = !table.retired;
        let Some(account) = table.accounts.get_mut(&budget).filter(|_| is_live && cost == 1) else {
            return Passage::Closed;
        };
        let passage = match account.known_wait(cost, now) {
            _ if account.covers(cost, now) => Passage::Admitted,
            0 => return Passage::Closed,
            wait => Passage::After(wait),
        };
        account.note_demand(cost);
        if passage == Passage::Admitted {
            account.take(cost);
        }
        passage
    }

    fn observe(&self, ask: &Ask) -> u64 {
        self.with_account(ask, |account, _| {
            account.request(None, Kind::Observe, ask.cost, ask);
            self.attend(ask.budget, account);
        });
        self.local.observe(ask)
    }

    fn release(&self, budget: BudgetId, permits: u64) {
        if let Some(account) = self.shards.lock(budget).accounts.get_mut(&budget) {
            account.restock(permits);
            self.attend(budget, account);
        }
    }

    fn cancel(&self, ticket: &Ticket, now: Nanos) {
        let mut wakers = Wakers::default();
        let table = self.shards.lock(ticket.budget);
        let status = ticket.status();
        if status == Status::Queued {
            ticket.set(Status::Returned, &mut wakers);
        }
        drop(table);
        match status {
            Status::Granted(permits) => self.release(ticket.budget, permits),
            _ => self.local.cancel(ticket, now),
        }
    }

    fn retune(&self, spec: &Spec, now: Nanos) {
        self.refresh(Some(spec), now);
    }

    fn dismiss(&self, now: Nanos) {
        self.local.dismiss(now);
    }

    fn retire(&self) {
        self.local.retire();
        self.each(|table| table.retired = true);
    }

    fn usage(&self) -> Usage {
        self.local.usage()
    }
}
