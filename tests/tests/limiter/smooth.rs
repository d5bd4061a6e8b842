//! Guava's two limiters.

use std::time::Duration;

use throttlebox::{Algorithm::*, Limiter, Reason, test_util::Sandbox};
use throttlebox_tests::calls::{Started, finish_ms, ms, passing, secs};

use crate::{FOREVER, limiter, rule};

/// The wait of each call, made one after another, in milliseconds.
fn waits(limiter: &Limiter, costs: &[u64]) -> Vec<u64> {
    let wait = |&cost| limiter.call().cost(cost).acquire_blocking().unwrap().waited();
    costs.iter().map(wait).map(|wait| (wait.as_secs_f64() * 1e3).round() as u64).collect()
}

#[test]
fn bursty_starts_empty_and_saves_up_one_burst() {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(rule(SmoothBursty, 5));
    assert_eq!(waits(&limiter, &[1, 1, 1]), [0, 200, 200]);
    sandbox.advance(secs(60));
    assert_eq!(waits(&limiter, &[1; 8]), [0, 0, 0, 0, 0, 0, 200, 200]);
}

#[test]
fn the_next_call_pays_for_a_costly_one() {
    let _sandbox = Sandbox::frozen();
    let limiter = limiter(rule(SmoothBursty, 5).max_wait(FOREVER));
    assert_eq!(waits(&limiter, &[100, 1, 3, 1]), [0, 20_000, 200, 600]);
}

#[test]
fn a_wait_beyond_max_wait_is_refused_at_once_and_costs_nothing() {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(rule(SmoothBursty, 1).max_wait(secs(2)));
    let mut calls = [1; 3].map(|cost| Started::call(&limiter, cost));
    for _ in 0..3 {
        let rejected = Started::call(&limiter, 1).rejected();
        assert_eq!(
            (rejected.reason(), rejected.retry_after()),
            (Reason::RateExceeded, Some(secs(3)))
        );
    }
    assert_eq!(finish_ms(&sandbox, &mut calls), [0, 1000, 2000]);
    assert_eq!(waits(&limiter, &[1]), [1000]);
}

#[test]
fn the_upper_half_of_a_warm_up_drains_in_twice_the_time_of_the_lower() {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(rule(SmoothWarmingUp, 100).warmup(secs(5)));
    assert_eq!(waits(&limiter, &[250, 250, 100, 1]), [0, 5000, 2500, 1000]);
    sandbox.advance(ms(5010));
    assert_eq!(waits(&limiter, &[125, 125, 1]), [0, 3125, 1875], "cold again");
}

#[test]
fn warming_up_steps_down_to_the_stable_interval() {
    let _sandbox = Sandbox::frozen();
    let limiter = limiter(rule(SmoothWarmingUp, 10).warmup(secs(1)));
    assert_eq!(waits(&limiter, &[1; 8]), [0, 280, 240, 200, 160, 120, 100, 100]);
}

#[test]
fn calls_that_never_wait_keep_the_smooth_limiter_cold_but_warm_the_window() {
    let sandbox = Sandbox::frozen();
    let [smooth, window] = [SmoothWarmingUp, SlidingWindow]
        .map(|algorithm| limiter(rule(algorithm, 10).warmup(ms(500))));
    let mut passed = Vec::new();
    for _ in 0..100 {
        passed.push((passing(&smooth, 1), passing(&window, 1)));
        sandbox.advance(ms(120));
    }
    assert!(passed[..10].iter().any(|(_, window)| *window == 0), "the window starts cold");
    assert!(passed[50..].chunks(2).all(|pair| pair[0].0 + pair[1].0 <= 1));
    assert!(passed[50..].iter().all(|(_, window)| *window == 1));
}

/// 1,000 requests from 30 clients through a limiter that has been idle: when the last is admitted.
async fn experiment(rate: u32) -> Duration {
    let sandbox = Sandbox::new();
    let limiter = limiter(rule(SmoothBursty, rate));
    tokio::time::sleep(secs(5)).await;
    let clients = (0..30).map(|client| {
        let limiter = limiter.clone();
        tokio::spawn(async move {
            for _ in (client..1000).step_by(30) {
                drop(limiter.acquire().await.unwrap());
            }
        })
    });
    futures_util::future::try_join_all(clients).await.unwrap();
    assert_eq!((limiter.stats().admitted(), limiter.stats().refused()), (1000, 0));
    sandbox.elapsed() - secs(5)
}

#[tokio::test(start_paused = true)]
async fn the_published_experiment_comes_out_the_same() {
    assert_eq!(experiment(10).await, ms(98_900));
    assert_eq!(experiment(100).await, ms(8_990));
}
