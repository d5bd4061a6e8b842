//! What survives a change of `permits`.

use throttlebox::{Algorithm::*, Permits, Reason, Rule, test_util::Sandbox};
use throttlebox_tests::calls::{Started, finish, finish_ms, ms, passing, secs};

use crate::{FOREVER, limiter, rates, rule};

#[test]
fn shrinking_busy_slots_admits_again_only_below_the_new_size() {
    let _sandbox = Sandbox::frozen();
    let limiter = limiter(Rule::new().permits(10));
    let mut held: Vec<_> = (0..10).map(|_| limiter.try_acquire().unwrap()).collect();
    let mut waiter = Started::call(&limiter, 1);
    limiter.set_permits(2).unwrap();
    held.truncate(2);
    assert!(waiter.is_waiting());
    held.pop();
    assert!(waiter.is_admitted() && limiter.try_acquire().is_err());
}

#[test]
fn more_slots_go_to_the_waiters_in_order() {
    let _sandbox = Sandbox::frozen();
    let limiter = limiter(Rule::new().permits(1));
    let mut calls = [1; 4].map(|cost| Started::call(&limiter, cost));
    limiter.set_permits(3).unwrap();
    assert_eq!(calls.each_mut().map(|call| call.is_admitted()), [true, true, true, false]);
}

#[test]
fn a_waiter_that_a_cut_leaves_too_costly_does_not_block_the_line() {
    let _sandbox = Sandbox::frozen();
    let limiter = limiter(Rule::new().permits(5));
    let mut calls = [1, 5, 1].map(|cost| Started::call(&limiter, cost));
    limiter.set_permits(2).unwrap();
    assert_eq!(calls[1].rejected().reason(), Reason::TooCostly);
    assert!(calls[2].is_admitted());
}

#[test]
fn calls_admitted_while_unlimited_count_once_there_is_a_limit() {
    let limiter = limiter(Rule::new().permits(Permits::UNLIMITED));
    let _held: Vec<_> = (0..3).map(|_| limiter.try_acquire().unwrap()).collect();
    limiter.set_permits(3).unwrap();
    assert!(limiter.try_acquire().is_err());
}

#[test]
fn usage_stays_spent() {
    let _sandbox = Sandbox::frozen();
    for algorithm in [TokenBucket, FixedWindow, SlidingWindow] {
        let limiter = limiter(rule(algorithm, 5).per(secs(60)));
        assert_eq!(passing(&limiter, 20), 5);
        for detour in [Permits::from(0), Permits::UNLIMITED, Permits::from(10)] {
            limiter.set_permits(detour).unwrap();
        }
        assert_eq!(passing(&limiter, 20), 5, "{algorithm}");
    }
}

#[test]
fn changing_the_rate_back_and_forth_refills_nothing() {
    for rule in rates(secs(2)) {
        let _sandbox = Sandbox::frozen();
        let limiter = limiter(rule.permits(10));
        passing(&limiter, 100);
        for _ in 0..50 {
            limiter.set_permits(20).unwrap();
            limiter.set_permits(10).unwrap();
        }
        // Each raise shortens a smooth limiter's debt and no cut restores it, so that one lends again.
        let lends = format!("{limiter:?}").contains("smooth");
        assert!(passing(&limiter, 100) <= usize::from(lends), "{limiter:?}");
    }
}

#[test]
fn a_spent_bucket_that_is_cut_admits_again_after_one_interval() {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(rule(TokenBucket, 100));
    assert_eq!(passing(&limiter, 200), 100);
    limiter.set_permits(10).unwrap();
    assert_eq!(limiter.try_acquire().unwrap_err().retry_after(), Some(ms(100)));
    sandbox.advance(ms(100));
    assert_eq!(passing(&limiter, 5), 1);
}

#[test]
fn the_smooth_limiters_keep_the_share_that_they_have_saved() {
    let sandbox = Sandbox::frozen();
    let bursty = limiter(rule(SmoothBursty, 10));
    sandbox.advance(ms(500));
    bursty.set_permits(100).unwrap();
    assert_eq!(passing(&bursty, 200), 51, "half of the new burst, and one lent");

    let warming = limiter(rule(SmoothWarmingUp, 10).warmup(secs(1)));
    warming.set_permits(100).unwrap();
    let mut calls = [50, 1].map(|cost| Started::call(&warming, cost));
    assert_eq!(finish_ms(&sandbox, &mut calls), [500, 1500], "still wholly cold");
}

#[test]
fn a_raise_shortens_a_debt_and_a_cut_leaves_it() {
    for rule in [rule(SmoothBursty, 5), rule(SmoothWarmingUp, 5).warmup(secs(0))] {
        for (permits, due) in [(50, 2000), (1, 20_000)] {
            let sandbox = Sandbox::frozen();
            let limiter = limiter(rule.clone().max_wait(FOREVER));
            drop(limiter.call().cost(100).try_acquire().unwrap());
            limiter.set_permits(permits).unwrap();
            assert_eq!(finish_ms(&sandbox, &mut [Started::call(&limiter, 1)]), [due]);
        }
    }
}

#[test]
fn a_raise_retimes_the_waiters_in_order() {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(rule(SmoothBursty, 1));
    let mut calls: Vec<_> = (0..4).map(|_| Started::call(&limiter, 1)).collect();
    limiter.set_permits(10).unwrap();
    calls.push(Started::call(&limiter, 1));
    assert_eq!(finish_ms(&sandbox, &mut calls), [0, 100, 200, 300, 400]);
}

#[test]
fn after_a_cut_the_bookings_stand_even_if_one_is_cancelled() {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(rule(SmoothBursty, 10));
    let mut calls: Vec<_> = (0..5).map(|_| Started::call(&limiter, 1)).collect();
    limiter.set_permits(1).unwrap();
    calls.remove(2);
    calls.extend([1, 1].map(|cost| Started::call(&limiter, cost)));
    assert_eq!(finish_ms(&sandbox, &mut calls), [0, 100, 300, 400, 500, 1500]);
}

#[test]
fn lifting_the_limit_lets_every_waiter_go() {
    for rule in rates(secs(1)).into_iter().chain([Rule::new()]) {
        let sandbox = Sandbox::frozen();
        let limiter = limiter(rule.permits(1).max_wait(FOREVER));
        let mut calls = [1; 5].map(|cost| Started::call(&limiter, cost));
        limiter.set_permits(Permits::UNLIMITED).unwrap();
        assert_eq!(finish(&sandbox, &mut calls), [Some(secs(0)); 5], "{limiter:?}");
    }
}

#[test]
fn a_bad_number_changes_nothing() {
    let limiter = limiter(Rule::new().permits(4));
    assert_eq!(limiter.set_permits(0.5).unwrap_err().field(), "permits");
    assert_eq!(limiter.permits(), 4.into());
}
