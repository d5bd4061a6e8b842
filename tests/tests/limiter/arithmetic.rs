//! Numbers at the edges, for every algorithm.

use std::time::Duration;

use throttlebox::{Algorithm::*, Limiter, Permits, Reason, Rule, test_util::Sandbox};
use throttlebox_tests::calls::{ms, passing, secs};

use crate::{FOREVER, limiter, rates, rule};

const YEAR: Duration = Duration::from_secs(365 * 86_400);

#[test]
fn a_warm_up_of_next_to_nothing_still_limits() {
    for rule in [0, 999].into_iter().flat_map(|nanos| rates(Duration::from_nanos(nanos))) {
        let sandbox = Sandbox::frozen();
        let limiter = limiter(rule.permits(5));
        let mut admitted = 0;
        for _ in 0..20_000 {
            admitted += passing(&limiter, 2);
            sandbox.advance(ms(1));
        }
        assert!((95..=105).contains(&admitted), "{admitted} in 20 s from {limiter:?}");
    }
}

#[test]
fn zero_refuses_all_and_unlimited_admits_all() {
    let sandbox = Sandbox::frozen();
    for rule in rates(secs(1)).into_iter().chain([Rule::new()]) {
        let closed = limiter(rule.clone().permits(0).max_wait(FOREVER));
        sandbox.advance(YEAR);
        let rejected = closed.acquire_blocking().unwrap_err();
        assert_eq!((rejected.reason(), rejected.retry_after()), (Reason::Closed, None));

        let open = limiter(rule.permits(Permits::UNLIMITED));
        let held: Result<Vec<_>, _> = [1, u64::MAX, u64::MAX, 1]
            .iter()
            .map(|&cost| open.call().cost(cost).try_acquire())
            .collect();
        assert!(held.is_ok(), "{open:?}");
    }
}

#[test]
fn a_vanishing_rate_never_gives_a_second_permit() {
    for rule in rates(secs(1)) {
        let sandbox = Sandbox::frozen();
        // A window takes whole numbers only.
        let Ok(limiter) = Limiter::new(rule.permits(1e-300)) else { continue };
        assert_eq!(passing(&limiter, 5), 1, "{limiter:?}");
        for _ in 0..8 {
            sandbox.advance(100 * YEAR);
            assert_eq!(passing(&limiter, 5), 0, "{limiter:?}");
        }
    }
}

#[test]
fn bad_numbers_are_errors_that_name_the_field() {
    for rule in rates(secs(1)).into_iter().chain([Rule::new()]) {
        for permits in [f64::NAN, -1.0, f64::NEG_INFINITY, 1e300] {
            assert_eq!(Limiter::new(rule.clone().permits(permits)).unwrap_err().field(), "permits");
        }
    }
    for algorithm in [Concurrency, FixedWindow, SlidingWindow] {
        let error = Limiter::new(rule(algorithm, 0.4)).unwrap_err();
        assert!(error.field() == "permits" && error.cause().contains("`per`"), "{error}");
    }
}

#[test]
fn no_rate_is_rounded() {
    let spaced = [
        rule(SmoothBursty, 1),
        rule(SmoothWarmingUp, 1).warmup(Duration::ZERO),
        rule(TokenBucket, 1).burst(1),
        rule(LeakyBucket, 1),
    ];
    for rate in [1_100, 80_000, 300_000, 30_000_000] {
        for rule in spaced.clone() {
            let sandbox = Sandbox::frozen();
            let limiter = limiter(rule.permits(rate).max_wait(FOREVER));
            (0..=3000).for_each(|_| drop(limiter.acquire_blocking().unwrap()));
            let measured = 3000.0 / sandbox.elapsed().as_secs_f64();
            assert!((measured / f64::from(rate) - 1.0).abs() < 1e-4, "{measured} from {limiter:?}");
        }
        for algorithm in [FixedWindow, SlidingWindow] {
            let sandbox = Sandbox::frozen();
            let limiter = limiter(rule(algorithm, rate).max_wait(FOREVER));
            (0..=1000).for_each(|_| {
                drop(limiter.call().cost(rate as u64 / 100).acquire_blocking().unwrap())
            });
            assert_eq!(sandbox.elapsed(), secs(10), "{limiter:?}");
        }
    }
}

#[test]
fn a_jump_of_centuries_mints_no_more_than_a_long_rest() {
    for rule in rates(secs(2)) {
        let sandbox = Sandbox::frozen();
        let limiter = limiter(rule.permits(10));
        sandbox.advance(secs(60));
        let rested = passing(&limiter, 100);
        for jump in [200 * YEAR, 300 * YEAR, Duration::MAX] {
            sandbox.advance(jump);
            assert_eq!(passing(&limiter, 100), rested, "{limiter:?}");
        }
        sandbox.advance(YEAR);
        assert!(passing(&limiter, 100) <= rested, "{limiter:?}");
    }
}

#[test]
fn a_step_back_neither_refuses_inside_the_burst_nor_mints() {
    for rule in rates(secs(2)) {
        let sandbox = Sandbox::frozen();
        let [steady, stepped] = [(); 2].map(|()| limiter(rule.clone().permits(10)));
        sandbox.advance(secs(3600));
        let burst = passing(&steady, 100);
        assert_eq!(passing(&stepped, 1), 1);
        sandbox.set_elapsed(secs(5));
        assert_eq!(passing(&stepped, 100), burst - 1, "{stepped:?}");
        sandbox.set_elapsed(secs(3600));
        assert_eq!(passing(&stepped, 100), 0, "{stepped:?}");
    }
}

#[test]
fn a_cost_that_could_never_fit_is_refused_at_once() {
    let sandbox = Sandbox::frozen();
    for algorithm in [Concurrency, TokenBucket, LeakyBucket, FixedWindow, SlidingWindow] {
        let limiter = limiter(rule(algorithm, 10).max_wait(FOREVER));
        for (cost, rest) in [(11, 0), (u64::MAX, 0), (11, 60), (500, 60)] {
            sandbox.advance(secs(rest));
            let rejected = limiter.call().cost(cost).acquire_blocking().unwrap_err();
            assert_eq!((rejected.reason(), rejected.retry_after()), (Reason::TooCostly, None));
        }
        assert!(limiter.call().cost(10).try_acquire().is_ok());
    }
    assert_eq!(sandbox.elapsed(), secs(5 * 120), "only the rests took time");
}

#[test]
fn the_smooth_limiters_lend_any_cost_and_never_overflow() {
    for rule in [rule(SmoothBursty, 10), rule(SmoothWarmingUp, 10).warmup(secs(1))] {
        let sandbox = Sandbox::frozen();
        let limiter = limiter(rule);
        assert!(limiter.call().cost(u64::MAX).try_acquire().is_ok());
        sandbox.advance(400 * YEAR);
        assert_eq!(passing(&limiter, 3), 0);
    }
}

#[test]
fn a_cost_of_zero_passes_uncharged() {
    let _sandbox = Sandbox::frozen();
    for rule in rates(secs(1)).into_iter().chain([Rule::new()]) {
        let limiter = limiter(rule.permits(1));
        let _free = limiter.call().cost(0).try_acquire().unwrap();
        let _only = limiter.try_acquire().unwrap();
        assert!(limiter.try_acquire().is_err());
        assert!(limiter.call().cost(0).try_acquire().is_ok());
    }
}

#[test]
fn retry_after_is_when_the_cost_fits() {
    for rule in rates(secs(3)) {
        let sandbox = Sandbox::frozen();
        let limiter = limiter(rule.permits(7));
        for _ in 0..30 {
            let call = || limiter.call().cost(2).try_acquire();
            let wait =
                std::iter::repeat_with(call).find_map(Result::err).unwrap().retry_after().unwrap();
            sandbox.advance(wait - Duration::from_nanos(3));
            assert!(call().is_err(), "{limiter:?}");
            sandbox.advance(Duration::from_nanos(3));
            assert!(call().is_ok(), "{limiter:?}");
        }
    }
}

#[test]
fn a_bucket_keeps_its_rate_through_years_of_use() {
    let sandbox = Sandbox::frozen();
    let limiter = limiter(rule(TokenBucket, 1).per(secs(86_400)).burst(2));
    assert_eq!(passing(&limiter, 5), 2);
    for _ in 0..1000 {
        sandbox.advance(secs(86_400));
        assert_eq!(passing(&limiter, 5), 1);
    }
}
