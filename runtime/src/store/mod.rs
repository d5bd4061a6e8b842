//! The budgets of one rule, and the calls that wait for them.
//!
//! | Store | Holds |
//! |---|---|
//! | [`Pool`] | one budget of slots |
//! | [`KeyedSlots`] | slots for each key |
//! | [`Rates`] | a rate, in one budget or for each key |
//! | `global::rates`, `global::slots` | the same in Redis, for every node |

mod bookings;
#[cfg(feature = "redis")]
pub(crate) mod global;
mod keyed_slots;
mod lane;
#[cfg(not(throttlebox_loom))]
mod latch;
mod ledger;
mod line;
mod pool;
mod rates;
mod shards;
mod ticket;
mod tuning;

use std::{
    any::TypeId,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
};

#[cfg(feature = "redis")]
pub(crate) use self::ticket::Refusal;
use self::{keyed_slots::KeyedSlots, rates::Rates};
pub(crate) use self::{
    lane::{Lane, Passage},
    pool::Pool,
    ticket::{Status, Ticket},
};
use crate::{
    Algorithm, By, RuleError, Scope,
    algorithm::{
        Bucket, Custom, CustomAlgorithm, CustomId, FixedWindow, Leaky, SlidingWindow, Warming,
    },
    clock::{Clock, Nanos, nanos},
    key::BudgetId,
    rule::{Descriptor, Settings, Spec},
    wanted::Wanted,
};

/// What all the limits of a registry share.
#[derive(Debug)]
pub(crate) struct Env {
    pub(crate) clock: Clock,
    pub(crate) wanted: Arc<Wanted>,
    #[cfg(feature = "redis")]
    pub(crate) fleet: Arc<global::Fleet>,
    has_redis: AtomicBool,
    watches_keys: AtomicBool,
    max_keys: AtomicUsize,
    priority_wait: AtomicU64,
}

impl Env {
    pub(crate) fn new(clock: Clock) -> Arc<Self> {
        let env = Self {
            #[cfg(feature = "redis")]
            fleet: global::Fleet::new(clock.clone()),
            clock,
            wanted: Arc::default(),
            has_redis: false.into(),
            watches_keys: false.into(),
            max_keys: 0.into(),
            priority_wait: 0.into(),
        };
        env.configure(&Settings::default());
        Arc::new(env)
    }

    pub(crate) fn configure(&self, settings: &Settings) {
        self.max_keys.store(settings.max_keys, Relaxed);
        self.priority_wait.store(nanos(settings.priority_wait), Relaxed);
        self.has_redis.store(settings.redis.is_some(), Relaxed);
        #[cfg(feature = "redis")]
        self.fleet.configure(settings);
    }

    /// Has every limit note, from now on, which keys it refuses most.
    #[cfg(all(feature = "admin", any(feature = "actix", feature = "axum")))]
    pub(crate) fn watch_keys(&self) {
        self.watches_keys.store(true, Relaxed);
    }

    #[inline(always)]
    pub(crate) fn watches_keys(&self) -> bool {
        self.watches_keys.load(Relaxed)
    }

    pub(crate) fn priority_wait(&self) -> Nanos {
        self.priority_wait.load(Relaxed)
    }

    /// Whether there is a store that can keep this rule's budgets.
    pub(crate) fn supports(&self, spec: &Spec) -> Result<(), RuleError> {
        supports(spec, self.has_redis.load(Relaxed))
    }
}

/// Whether this build can keep the rule's budgets, with `settings.redis` or without.
pub(crate) fn supports(spec: &Spec, has_redis: bool) -> Result<(), RuleError> {
    let cause = match spec.algorithm {
        _ if spec.scope == Scope::Local => return Ok(()),
        Algorithm::Custom(_) => {
            "a custom algorithm cannot be global, as Redis has no script for it"
        }
        _ if !cfg!(feature = "redis") => "a global rule needs Redis; turn on the feature `redis`",
        _ if !has_redis => "a global rule needs Redis; give its address in `settings.redis`",
        _ => return Ok(()),
    };
    Err(RuleError::new("scope", cause))
}

/// What a call wants from a store.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ask {
    pub(crate) budget: BudgetId,
    pub(crate) cost: u64,
    pub(crate) now: Nanos,
    /// A cost that could never fit takes the whole capacity instead.
    pub(crate) clamp: bool,
    /// The call needs the room but takes none of it, because the rule measures another limit.
    pub(crate) peek: bool,
    /// Say what is left afterwards.
    pub(crate) report: bool,
    /// A hash of the key that is the same on every node, or 0. Only a global rule is given one.
    #[cfg(feature = "redis")]
    pub(crate) digest: u128,
    /// How long the call will wait for room.
    #[cfg(feature = "redis")]
    pub(crate) patience: Nanos,
    /// The call cannot wait even for Redis to answer.
    #[cfg(feature = "redis")]
    pub(crate) immediate: bool,
}

impl Ask {
    #[inline]
    pub(crate) fn plain(budget: BudgetId, cost: u64, now: Nanos) -> Self {
        Self {
            budget,
            cost,
            now,
            clamp: false,
            peek: false,
            report: false,
            #[cfg(feature = "redis")]
            digest: 0,
            #[cfg(feature = "redis")]
            patience: 0,
            #[cfg(feature = "redis")]
            immediate: false,
        }
    }
}

/// What a store can do for a call. `waiting` counts the calls ahead of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Offer {
    Now,
    /// Room can be booked this far ahead.
    After {
        wait: Nanos,
        waiting: usize,
    },
    /// There will be room when other calls finish.
    Busy {
        waiting: usize,
    },
    /// The budget has no permits until a reload.
    Closed {
        waiting: usize,
    },
    TooCostly,
    /// Redis must be asked. A call that joins is answered within the deadline.
    #[cfg(feature = "redis")]
    Remote,
    /// A reload has taken the store out of use.
    Retired,
}

/// What the call does with an offer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    Leave,
    /// Take the room that was offered, now or ahead.
    Take,
    /// Take it, for a call that will not wait for it.
    Charge,
    /// Take nothing, and be told when there is reason to look again.
    Join,
}

#[derive(Debug, Default)]
pub(crate) struct Outcome {
    /// Slots to give back with [`Store::release`].
    pub(crate) held: u64,
    pub(crate) ticket: Option<Arc<Ticket>>,
    pub(crate) quota: Option<Quota>,
}

/// The size of a budget and what is left of it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Quota {
    pub(crate) permits: f64,
    pub(crate) remaining: u64,
    /// How long until there is more. Nobody knows that of slots.
    pub(crate) more_in: Option<Nanos>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Usage {
    pub(crate) keys: usize,
    pub(crate) in_flight: u64,
}

pub(crate) trait Store: Send + Sync {
    /// Locks the budget, calls `judge` once with its offer, and carries out the order.
    ///
    /// `judge` may decide in other stores, which is how several rules charge all or none. So
    /// every caller takes stores in one order, and this wakes no task.
    fn decide(&self, ask: &Ask, judge: &mut dyn FnMut(Offer) -> Order) -> Outcome;

    /// A short cut for a rate that stands alone: takes the room if it is there now.
    fn pass(&self, _budget: BudgetId, _cost: u64, _now: Nanos) -> Passage {
        Passage::Closed
    }

    /// The same for one permit, which it takes only together with these slots of a pool.
    fn pass_with(&self, _budget: BudgetId, _now: Nanos, _slots: (&Pool, u64)) -> Passage {
        Passage::Closed
    }

    /// Counts a call of a related limit, fit or not. Returns the slots that it now holds.
    fn observe(&self, ask: &Ask) -> u64;

    fn release(&self, _budget: BudgetId, _slots: u64) {}

    /// Withdraws a ticket, and gives back whatever it has been granted.
    fn cancel(&self, ticket: &Ticket, now: Nanos);

    /// Changes the numbers and keeps the usage.
    fn retune(&self, spec: &Spec, now: Nanos);

    /// Lets every waiting call go, because the rule is no longer enforced.
    fn dismiss(&self, now: Nanos);

    /// Takes the store out of use. Bookings stand, and other waiting calls ask again.
    fn retire(&self);

    /// Lets calls decide a bucket in `lane`, without a lock; or stops that.
    fn lend(&self, _lane: Option<&Arc<Lane>>, _now: Nanos) {}

    fn usage(&self) -> Usage;
}

type Factory = fn(&Arc<str>, &Spec, &Arc<Env>, Nanos) -> Arc<dyn Store>;

/// A new store for a rule of `limit`.
pub(crate) fn open(limit: &Arc<str>, spec: &Spec, env: &Arc<Env>, now: Nanos) -> Arc<dyn Store> {
    #[cfg(feature = "redis")]
    match (spec.scope, spec.algorithm) {
        (crate::Scope::Local, _) | (_, Algorithm::Custom(_)) => {}
        (_, Algorithm::Concurrency) => return global::slots::open(limit, spec, env, now),
        _ => return global::rates::open(limit, spec, env, now),
    }
    let factory: Factory = match spec.algorithm {
        Algorithm::Concurrency if spec.by == By::All => Pool::open,
        Algorithm::Concurrency => KeyedSlots::open,
        Algorithm::SmoothBursty | Algorithm::TokenBucket => Rates::<Bucket>::open,
        Algorithm::SmoothWarmingUp => Rates::<Warming>::open,
        Algorithm::LeakyBucket => Rates::<Leaky>::open,
        Algorithm::FixedWindow => Rates::<FixedWindow>::open,
        Algorithm::SlidingWindow => Rates::<SlidingWindow>::open,
        Algorithm::Custom(id) => *(id.descriptor().factory.downcast_ref())
            .expect("every descriptor is made by `register_algorithm`"),
    };
    factory(limit, spec, env, now)
}

/// Makes a [`CustomAlgorithm`] known by its name to every configuration loaded from now on, and
/// returns it for use in a [`Rule`](crate::Rule). Registering a type again changes nothing.
pub fn register_algorithm<A: CustomAlgorithm>() -> Algorithm {
    Algorithm::Custom(CustomId::register(Descriptor {
        type_id: TypeId::of::<A>(),
        name: A::NAME,
        fields: A::FIELDS,
        check: |params| Custom::<A>::build(params).map(drop),
        factory: Box::new(Rates::<Custom<A>>::open as Factory),
    }))
}
