//! Short timelines, worked out on paper.

use std::{sync::Barrier, thread};

use throttlebox::{Algorithm::*, Limiter, Reason, Rule, test_util::Sandbox};
use throttlebox_tests::calls::{Started, finish_ms, ms, passing, secs};

use crate::{FOREVER, limiter, rule};

/// How many calls pass at each of `times`, in milliseconds.
fn passing_at<const N: usize>(rule: Rule, times: [u64; N]) -> [usize; N] {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(rule);
    times.map(|time| {
        sandbox.set_elapsed(ms(time));
        passing(&limiter, 200)
    })
}

/// When calls of these costs go, if all arrive at 0.
fn queued(rule: Rule, costs: &[u64]) -> Vec<u64> {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(rule.max_wait(FOREVER));
    let mut calls: Vec<_> = costs.iter().map(|&cost| Started::call(&limiter, cost)).collect();
    finish_ms(&sandbox, &mut calls)
}

#[test]
fn a_token_bucket_gives_its_burst_and_then_its_rate() {
    assert_eq!(passing_at(rule(TokenBucket, 2000).burst(10), [0, 1, 2, 3, 900]), [10, 2, 2, 2, 10]);
    let slow = rule(TokenBucket, 4).per(secs(60)).burst(2);
    assert_eq!(passing_at(slow, [0, 14_999, 15_000]), [2, 0, 1]);
    assert_eq!(passing_at(rule(TokenBucket, 0.5), [0, 1999, 2000, 3999, 4000]), [1, 0, 1, 0, 1]);
}

#[test]
fn a_token_bucket_loses_no_remainder_and_a_call_pays_for_itself() {
    assert_eq!(passing_at(rule(TokenBucket, 3), [0, 500, 700, 999, 1000]), [3, 1, 1, 0, 1]);
    assert_eq!(queued(rule(TokenBucket, 10), &[8, 5, 1, 10]), [0, 300, 400, 1400]);
}

#[test]
fn a_leaky_bucket_spaces_calls_by_their_own_cost_for_half_a_second() {
    assert_eq!(queued(rule(LeakyBucket, 10), &[5, 1, 3, 1]), [0, 100, 400, 500]);

    let sandbox = Sandbox::frozen();
    let limiter = limiter(rule(LeakyBucket, 10));
    let mut calls = [1; 7].map(|cost| Started::call(&limiter, cost));
    assert_eq!(calls[6].rejected().reason(), Reason::RateExceeded);
    assert_eq!(finish_ms(&sandbox, &mut calls[..6]), [0, 100, 200, 300, 400, 500]);
}

#[test]
fn threads_at_one_instant_are_spaced_however_long_the_bucket_was_idle() {
    let sandbox = Sandbox::frozen();
    let (limiter, gate) = (limiter(rule(LeakyBucket, 10)), Barrier::new(4));
    sandbox.advance(secs(100));
    let call = |limiter: &Limiter| {
        gate.wait();
        Started::call(limiter, 1)
    };
    let mut calls = thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(|| call(&limiter))).map(|thread| thread.join().unwrap())
    });
    let mut times = finish_ms(&sandbox, &mut calls);
    times.sort_unstable();
    assert_eq!(times, [100_000, 100_100, 100_200, 100_300]);
}

#[test]
fn across_a_boundary_the_fixed_window_admits_twice_what_the_sliding_one_does() {
    let times = [59_000, 60_000, 118_999, 119_000, 120_000];
    assert_eq!(passing_at(rule(FixedWindow, 100).per(secs(60)), times), [100, 100, 0, 0, 100]);
    assert_eq!(passing_at(rule(SlidingWindow, 100).per(secs(60)), times), [100, 0, 0, 100, 0]);
}

#[test]
fn a_cheap_call_does_not_pass_a_costly_one_that_waits_for_a_window() {
    for algorithm in [FixedWindow, SlidingWindow] {
        assert_eq!(queued(rule(algorithm, 5), &[3, 4, 1, 1]), [0, 1000, 1000, 2000]);
    }
}

#[test]
fn a_sliding_window_warms_up_under_load_and_cools_at_rest() {
    let times = [0, 1, 2, 3, 4, 5, 6, 7, 60].map(|second| second * 1000);
    let warming = rule(SlidingWindow, 100).warmup(secs(5));
    assert_eq!(passing_at(warming, times), [33, 36, 40, 46, 56, 76, 100, 100, 33]);
}

#[test]
fn a_leaky_bucket_warms_up_from_a_third_of_its_rate() {
    // The store holds 20 with its level at 10. The first second passes 4, which leaves 16.
    let times = queued(rule(LeakyBucket, 10).warmup(secs(2)), &[1; 40]);
    assert_eq!(times[..7], [0, 300, 600, 900, 1200, 1420, 1640]);
    assert_eq!(times[39] - times[29], 1000);
}
