//! A waker is foreign code. Some executors' wakers panic once the executor is gone.

use std::{
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Wake, Waker},
    time::Duration,
};

use throttlebox::{Limiter, Rule, test_util::Sandbox};

struct Broken;

impl Wake for Broken {
    fn wake(self: Arc<Self>) {
        panic!("the executor is gone");
    }
}

struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

/// Has a call wait behind one whose waker panics, and `make_room` for both.
fn is_woken_behind_a_broken_waker(limiter: &Limiter, make_room: impl FnOnce()) -> bool {
    let flag = Arc::new(Flag(false.into()));
    let (first, second) = (pin!(limiter.acquire()), pin!(limiter.acquire()));
    assert!(first.poll(&mut Context::from_waker(&Waker::from(Arc::new(Broken)))).is_pending());
    assert!(second.poll(&mut Context::from_waker(&Waker::from(Arc::clone(&flag)))).is_pending());
    make_room();
    flag.0.load(Relaxed)
}

#[test]
fn a_waker_that_panics_does_not_stop_the_alarms() {
    let (sandbox, second) = (Sandbox::frozen(), Duration::from_secs(1));
    let limiter = Limiter::new(Rule::new().permits(1).per(second).max_wait(9 * second)).unwrap();
    let _spent = limiter.try_acquire().unwrap();
    assert!(is_woken_behind_a_broken_waker(&limiter, || sandbox.advance(2 * second)));
}

#[test]
fn a_waker_that_panics_does_not_fail_the_call_that_frees_its_slot() {
    let _sandbox = Sandbox::frozen();
    let limiter = Limiter::new(Rule::new().permits(2)).unwrap();
    let both = limiter.call().cost(2).try_acquire().unwrap();
    assert!(is_woken_behind_a_broken_waker(&limiter, || drop(both)));
}
