//! Waiting for a rate, for every algorithm.

use std::time::Duration;

use throttlebox::{Limiter, Reason, Rule, test_util::Sandbox};
use throttlebox_tests::calls::{Started, finish, passing, secs};

use crate::{FOREVER, limiter, rates};

/// A limiter of 2 a second with nothing left.
fn spent(rule: &Rule) -> Limiter {
    let limiter = limiter(rule.clone().permits(2).max_wait(FOREVER));
    passing(&limiter, 10);
    limiter
}

/// When `count` waiters go if nobody cancels.
fn undisturbed(rule: &Rule, count: usize) -> Vec<Option<Duration>> {
    let sandbox = Sandbox::frozen();
    let limiter = spent(rule);
    finish(&sandbox, &mut (0..count).map(|_| Started::call(&limiter, 1)).collect::<Vec<_>>())
}

#[test]
fn the_replacement_of_a_cancelled_waiter_waits_no_longer() {
    for rule in rates(secs(3)) {
        let sandbox = Sandbox::frozen();
        let limiter = spent(&rule);
        (0..50).for_each(|_| assert!(Started::call(&limiter, 1).is_waiting()));
        assert_eq!(
            finish(&sandbox, &mut [Started::call(&limiter, 1)]),
            undisturbed(&rule, 1),
            "{rule:?}"
        );
    }
}

#[test]
fn after_a_cancellation_at_head_middle_or_tail_it_is_as_if_that_call_never_came() {
    for rule in rates(secs(3)) {
        for cancelled in [0, 3, 6] {
            let sandbox = Sandbox::frozen();
            let limiter = spent(&rule);
            let mut calls: Vec<_> = (0..7).map(|_| Started::call(&limiter, 1)).collect();
            calls.remove(cancelled);
            calls.push(Started::call(&limiter, 1));
            assert_eq!(finish(&sandbox, &mut calls), undisturbed(&rule, 7), "{rule:?}");
        }
    }
}

#[test]
fn past_max_queue_the_newest_is_refused_and_told_when_to_retry() {
    for rule in rates(secs(3)) {
        let _sandbox = Sandbox::frozen();
        let limiter = spent(&rule.clone().max_queue(3));
        let mut calls: Vec<_> = (0..4).map(|_| Started::call(&limiter, 1)).collect();
        let rejected = calls[3].rejected();
        assert_eq!(rejected.reason(), Reason::QueueFull);
        assert_eq!(rejected.retry_after(), undisturbed(&rule, 4)[3]);
        assert_eq!(limiter.stats().waiting(), 3);
    }
}

#[test]
fn a_timeout_replaces_max_wait_in_both_directions() {
    for rule in rates(secs(3)) {
        let due = undisturbed(&rule, 1)[0].unwrap();
        let sandbox = Sandbox::frozen();
        let patient = spent(&rule);
        assert!(patient.call().timeout(due - Duration::from_nanos(1)).acquire_blocking().is_err());
        assert_eq!(sandbox.elapsed(), Duration::ZERO);

        let impatient = limiter(rule.permits(2).max_wait(Duration::ZERO));
        passing(&impatient, 10);
        assert_eq!(impatient.call().timeout(due).acquire_blocking().unwrap().waited(), due);
    }
}
