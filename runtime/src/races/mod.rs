//! Models that loom runs on the real stores, in every order of their threads with at most two
//! preemptions. `scripts/loom` runs them.
//!
//! Loom sees only the locks and atomics of [`crate::sync`]. The others, such as the count of keys
//! and the swap of a plan, take effect at once, and no thread is preempted at them.

mod lane;
mod pool;
mod rates;
mod round;

use std::{sync::Arc, time::Duration};

use loom::thread::{Builder, JoinHandle};

use crate::{
    Algorithm, Rule,
    clock::{Clock, Nanos},
    key::BudgetId,
    rule::Spec,
    store::{Ask, Env, Offer, Order, Store},
};

/// Loom's own stacks are too small for a build without optimisation.
const STACK: usize = 1 << 17;

fn check(model: impl Fn() + Copy + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(2);
    builder.check(move || spawn(model).join().unwrap());
}

/// Runs `act` on a thread of the model.
fn spawn<T: Send + 'static>(act: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    Builder::new().stack_size(STACK).spawn(act).unwrap()
}

/// Runs `act` on a thread of the model, with its own handle to `shared`.
fn share<S, T>(shared: &Arc<S>, act: impl FnOnce(&Arc<S>) -> T + Send + 'static) -> JoinHandle<T>
where
    S: ?Sized + Send + Sync + 'static,
    T: Send + 'static,
{
    let shared = Arc::clone(shared);
    spawn(move || act(&shared))
}

/// Its clock stands at zero.
fn env() -> Arc<Env> {
    Env::new(Clock::Manual(Arc::default()))
}

fn spec(rule: &Rule) -> Spec {
    Spec::check(rule, false).unwrap()
}

fn slots(permits: u32) -> Rule {
    Rule::new().permits(permits)
}

/// Holds `burst` tokens, and gains one in `seconds`.
fn bucket(burst: u32, seconds: u64) -> Rule {
    let rule = Rule::new().algorithm(Algorithm::TokenBucket);
    rule.permits(1).per(Duration::from_secs(seconds)).burst(burst)
}

/// Takes a token under the store's lock, if there is one now.
fn take(store: &dyn Store, budget: BudgetId, now: Nanos) -> bool {
    let mut taken = false;
    store.decide(&Ask::plain(budget, 1, now), &mut |offer| {
        taken = offer == Offer::Now;
        if taken { Order::Take } else { Order::Leave }
    });
    taken
}
