//! The bound that each algorithm promises, through long queues, cancellations and new numbers.

use fastrand::Rng;
use throttlebox::Algorithm::{self, *};
use throttlebox_tests::calls::{Started, finish, ms, passing, secs};

use crate::{
    configured::Configured,
    model::{Model, Pass, SECOND},
    properties::COMPANION,
};

const BURST: u64 = 8;

/// The calls of one key that went, in order of arrival, under `permits` of at most `most`.
fn storm(algorithm: Algorithm, extra: &str, most: u64, seed: u64) -> Vec<Pass> {
    let mut rng = Rng::with_seed(seed);
    let model = |permits| Model { algorithm, permits, burst: BURST, keyed: seed % 2 == 1 };
    let rule = |permits| format!("{}, max_wait = 'forever'{extra}", model(permits).fields());
    // A raise shortens a smooth limiter's debt and a cut leaves it, so those are only raised.
    let lends = matches!(algorithm, SmoothBursty | SmoothWarmingUp);
    let mut permits = most / 2;
    let limit = Configured::new(&[&rule(permits)]);
    let (mut calls, mut longest_queue) = (Vec::<(Pass, Started)>::new(), 0);
    for step in 0..900 {
        let rush = step / 150 % 2 == 0;
        match rng.u8(..100) {
            0..2 => {
                permits = rng.u64(if lends { permits } else { 4 }..=most);
                limit.reload(&[&rule(permits), COMPANION][..rng.usize(1..=2)]);
            }
            2..22 if !calls.is_empty() => {
                let index = rng.usize(calls.len().saturating_sub(80)..calls.len());
                if calls[index].1.is_waiting() {
                    calls.remove(index);
                }
            }
            22..80 if !rush => limit.sandbox.advance(ms(rng.u64(..=10_000 / most))),
            _ => {
                let (at, cost) = (limit.sandbox.elapsed().as_nanos() as u64, rng.u64(1..=4));
                calls.push((Pass { at, cost }, limit.start(1, cost)));
            }
        }
        longest_queue = longest_queue.max(limit.limiter.stats().waiting());
    }
    assert!(longest_queue > 32, "only {longest_queue} waited");
    let (arrivals, mut calls): (Vec<_>, Vec<_>) = calls.into_iter().unzip();
    limit.sandbox.advance(secs(3600));
    finish(&limit.sandbox, &mut calls);
    let went = |(pass, call): (Pass, &mut Started)| {
        let waited = call.verdict().unwrap().as_ref().unwrap().waited();
        Pass { at: pass.at + waited.as_nanos() as u64, ..pass }
    };
    arrivals.into_iter().zip(&mut calls).map(went).collect()
}

/// Checks `holds(first, last, total cost)` for every run of two or more calls.
fn every_run(algorithm: Algorithm, extra: &str, holds: impl Fn(u64, Pass, Pass, u64) -> bool) {
    for seed in 0..8 {
        let most = if seed < 4 { 20 } else { 100 };
        let passes = storm(algorithm, extra, most, seed);
        assert!(passes.is_sorted_by_key(|pass| pass.at), "out of order: seed {seed}{extra}");
        for (index, &first) in passes.iter().enumerate() {
            let mut total = first.cost;
            for &last in &passes[index + 1..] {
                total += last.cost;
                assert!(
                    holds(most, first, last, total),
                    "seed {seed}{extra}: {total} from {first:?} to {last:?}"
                );
            }
        }
    }
}

/// The whole permits that `rate` earns between two calls, give or take a microsecond.
fn earned(rate: u64, first: Pass, last: Pass) -> u64 {
    (last.at - first.at + 1000) * rate / SECOND
}

#[test]
fn a_token_bucket_gives_at_most_its_burst_and_its_rate_in_any_span() {
    every_run(TokenBucket, "", |rate, first, last, total| {
        total <= BURST + earned(rate, first, last)
    });
}

#[test]
fn a_smooth_limiter_lends_only_the_last_call() {
    for (algorithm, saved) in [(SmoothBursty, BURST), (SmoothWarmingUp, 0)] {
        every_run(algorithm, "", |rate, first, last, total| {
            total - last.cost <= saved + earned(rate, first, last)
        });
    }
}

#[test]
fn a_leaky_bucket_never_bunches_calls() {
    for extra in ["", ", warmup = '3s'"] {
        every_run(LeakyBucket, extra, |rate, first, last, total| {
            total - first.cost <= earned(rate, first, last)
        });
    }
}

#[test]
fn a_fixed_window_holds_at_most_its_permits() {
    every_run(FixedWindow, "", |permits, first, last, total| {
        total <= permits || first.at / SECOND != last.at / SECOND
    });
}

#[test]
fn no_span_of_a_sliding_window_holds_more_than_its_permits() {
    for extra in ["", ", warmup = '3s'"] {
        every_run(SlidingWindow, extra, |permits, first, last, total| {
            total <= permits || last.at - first.at >= SECOND
        });
    }
}

#[test]
fn a_large_sliding_window_under_overload_gives_95_to_100_percent() {
    for (seed, permits, offered) in [(1, 65, 200), (2, 300, 400), (3, 1000, 1200), (4, 1000, 5000)]
    {
        let mut rng = Rng::with_seed(seed);
        let limit = Configured::new(&[&format!("algorithm = 'SW', permits = {permits}")]);
        let mut times = Vec::new();
        while limit.sandbox.elapsed() < secs(20) {
            times.extend((passing(&limit.limiter, 1) == 1).then(|| limit.sandbox.elapsed()));
            limit.sandbox.advance(secs(2).mul_f64(rng.f64()) / offered);
        }
        assert!(times.windows(permits + 1).all(|run| run[permits] - run[0] >= secs(1)));
        assert!(times.len() >= 19 * permits, "{} in 20 s at {permits}", times.len());
    }
}
