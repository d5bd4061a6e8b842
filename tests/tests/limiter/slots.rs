//! The concurrency limit.

use std::{
    sync::atomic::{AtomicU64, Ordering::SeqCst},
    thread,
};

use throttlebox::{Reason, Rule, test_util::Sandbox};
use throttlebox_tests::calls::{Started, finish, secs};

use crate::{FOREVER, limiter};

#[test]
fn waiters_are_served_in_order_and_nobody_passes_a_costly_one() {
    let _sandbox = Sandbox::frozen();
    let limiter = limiter(Rule::new().permits(3));
    let (first, second) = (Started::call(&limiter, 1), Started::call(&limiter, 1));
    let (mut costly, mut cheap) = (Started::call(&limiter, 3), Started::call(&limiter, 1));
    assert_eq!(limiter.try_acquire().unwrap_err().reason(), Reason::NoSlot);
    drop(first);
    assert!(costly.is_waiting() && cheap.is_waiting());
    drop(second);
    assert!(costly.is_admitted() && cheap.is_waiting());
    drop(costly);
    assert!(cheap.is_admitted());
}

#[test]
fn cancelling_the_head_lets_those_behind_it_in() {
    let _sandbox = Sandbox::frozen();
    let limiter = limiter(Rule::new().permits(2));
    let _held = limiter.try_acquire().unwrap();
    let (head, mut behind) = (Started::call(&limiter, 2), Started::call(&limiter, 1));
    drop(head);
    assert!(behind.is_admitted());
}

#[test]
fn a_slot_that_is_granted_and_dropped_unpolled_is_passed_on() {
    let _sandbox = Sandbox::frozen();
    let limiter = limiter(Rule::new().permits(1));
    let held = limiter.try_acquire().unwrap();
    let (granted, mut next) = (Started::call(&limiter, 1), Started::call(&limiter, 1));
    drop(held);
    drop(granted);
    assert!(next.is_admitted());
    drop(next);
    assert_eq!((limiter.stats().in_flight(), limiter.stats().waiting()), (0, 0));
}

#[test]
fn a_panic_frees_the_slot() {
    let limiter = limiter(Rule::new().permits(1));
    let theirs = limiter.clone();
    let work = move || {
        let _permit = theirs.try_acquire().unwrap();
        std::panic::resume_unwind(Box::new(()))
    };
    assert!(thread::spawn::<_, ()>(work).join().is_err());
    assert!(limiter.try_acquire().is_ok());
}

#[test]
fn a_wait_ends_after_max_wait() {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(Rule::new().permits(1));
    let _held = limiter.try_acquire().unwrap();
    let mut calls = [Started::call(&limiter, 1)];
    assert_eq!(finish(&sandbox, &mut calls), [None]);
    assert_eq!((sandbox.elapsed(), calls[0].rejected().reason()), (secs(10), Reason::TimedOut));
    assert_eq!(limiter.stats().waiting(), 0);
}

#[test]
fn past_max_queue_the_newest_is_refused() {
    let _sandbox = Sandbox::frozen();
    let limiter = limiter(Rule::new().permits(1).max_queue(2));
    let mut calls: Vec<_> = (0..4).map(|_| Started::call(&limiter, 1)).collect();
    assert_eq!(calls[3].rejected().reason(), Reason::QueueFull);
    calls.remove(1);
    assert!(Started::call(&limiter, 1).is_waiting());
}

#[test]
fn a_caller_learns_how_long_it_waited() {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(Rule::new().permits(1));
    let (held, mut waiter) = (limiter.try_acquire().unwrap(), Started::call(&limiter, 1));
    sandbox.advance(secs(3));
    drop(held);
    assert_eq!(waiter.verdict().unwrap().as_ref().unwrap().waited(), secs(3));
    assert_eq!(limiter.stats().waited(), secs(3));
}

#[test]
fn threads_never_hold_more_than_the_slots() {
    let limiter = limiter(Rule::new().permits(3).max_wait(FOREVER));
    let held = AtomicU64::new(0);
    thread::scope(|scope| {
        for seed in 0..6 {
            let (limiter, held) = (&limiter, &held);
            scope.spawn(move || {
                let mut random = fastrand::Rng::with_seed(seed);
                for _ in 0..2000 {
                    let cost = random.u64(1..=3);
                    if random.u8(..4) == 0 {
                        drop(Started::call(limiter, cost));
                        continue;
                    }
                    let _permit = limiter.call().cost(cost).acquire_blocking().unwrap();
                    assert!(held.fetch_add(cost, SeqCst) + cost <= 3);
                    held.fetch_sub(cost, SeqCst);
                }
            });
        }
    });
    assert_eq!((limiter.stats().in_flight(), limiter.stats().waiting()), (0, 0));
}
