//! Limiters by name, sandboxes, threads and the real clock.

use std::thread;

use throttlebox::{Algorithm::*, Limiter, Permit, Reason, Rejected, Rule, test_util::Sandbox};
use throttlebox_tests::{
    calls::{ms, passing, secs},
    logs::Logs,
};

use crate::{limiter, rule};

#[test]
fn one_name_is_one_budget_and_each_sandbox_has_its_own() {
    let _outer = Sandbox::frozen();
    let _held = Limiter::named_or("jobs", Rule::new().permits(1)).unwrap().try_acquire().unwrap();
    {
        let _inner = Sandbox::frozen();
        assert!(Limiter::named_or("jobs", Rule::new().permits(1)).unwrap().try_acquire().is_ok());
    }
    assert!(Limiter::named("jobs").try_acquire().is_err());
}

#[test]
fn names_that_nothing_defines_share_the_default_limit() {
    let _sandbox = Sandbox::frozen();
    let acquire = |tenant| Limiter::named(&format!("tenant.{tenant}")).try_acquire();
    let _held: Vec<_> = (0..100).map(|tenant| acquire(tenant).unwrap()).collect();
    assert_eq!(acquire(100).unwrap_err().limit(), "default");
    assert_eq!(Limiter::named("other").permits(), 100.into());
}

#[test]
fn names_that_nothing_defines_take_no_memory_once_dropped() {
    let _sandbox = Sandbox::frozen();
    let used = allocation_counter::measure(|| {
        (0..20_000)
            .for_each(|tenant| drop(Limiter::named(&format!("tenant.{tenant}")).try_acquire()));
    });
    assert!(used.bytes_current < 50_000, "{used:?}");
}

#[test]
fn an_admission_or_a_refusal_allocates_nothing() {
    let sandbox = Sandbox::frozen();
    for (rule, expected) in
        [(Rule::new().permits(1), 100), (rule(SmoothBursty, 9), 10), (rule(TokenBucket, 9), 9)]
    {
        let limiter = limiter(rule);
        // The counters are made by the first admission and the first refusal.
        drop([(); 20].map(|()| limiter.try_acquire()));
        sandbox.advance(secs(60));
        let used = allocation_counter::measure(|| assert_eq!(passing(&limiter, 100), expected));
        assert_eq!(used.count_total, 0, "{limiter:?}");
    }
}

#[test]
fn a_refusal_says_which_limit_and_rule_why_and_when() {
    let _sandbox = Sandbox::frozen();
    let rule = Rule::new().permits(1).per(secs(60)).name("slow").status(503);
    let limiter = Limiter::with_rules("mail\nout", [rule]).unwrap();
    passing(&limiter, 1);
    // The first refusal is the store's, and the second comes by the short cut.
    for _ in 0..2 {
        let rejected = limiter.try_acquire().unwrap_err();
        assert_eq!(
            (rejected.limit(), rejected.rule(), rejected.status()),
            ("mail\nout", "slow", 503)
        );
        assert_eq!(
            (rejected.reason(), rejected.retry_after()),
            (Reason::RateExceeded, Some(secs(60)))
        );
        assert_eq!(
            rejected.to_string(),
            "refused by limit `mail\\nout`, rule `slow`: the rate is exceeded; retry in 60.0s"
        );
    }
    assert_eq!((limiter.stats().admitted(), limiter.stats().refused()), (1, 2));
}

#[test]
fn the_log_spells_out_the_rate_and_the_burst() {
    let (logs, _sandbox) = (Logs::capture(), Sandbox::frozen());
    Limiter::named_or("login", Rule::new().permits(5).per(secs(60))).unwrap();
    logs.expect(&["limit=login", "5 per 1m", "0.08333/s", "burst 5"]);
}

#[test]
fn racing_threads_get_exactly_the_burst_while_it_is_reloaded() {
    let _sandbox = Sandbox::frozen();
    let limiter = limiter(rule(TokenBucket, 1).burst(20_000));
    let admitted: usize = thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(|| passing(&limiter, 10_000)));
        (0..200).for_each(|round| limiter.set_permits(1 << (round % 2)).unwrap());
        threads.map(|thread| thread.join().unwrap()).iter().sum()
    });
    assert_eq!(admitted, 20_000);
}

#[test]
fn the_real_clock_wakes_a_waiter_with_no_runtime() {
    let sandbox = Sandbox::realtime();
    let limiter = limiter(rule(SmoothBursty, 100).burst(0));
    (0..4).for_each(|_| drop(limiter.acquire_blocking().unwrap()));
    assert!(sandbox.elapsed() >= ms(30));
}

#[test]
fn a_common_field_given_as_a_custom_one_is_told_its_method() {
    let error = Limiter::new(Rule::new().permits(8).field("max_wait", "forever")).unwrap_err();
    assert!(error.field() == "max_wait" && error.cause().contains("method"), "{error}");
}

#[test]
fn the_types_cross_threads() {
    fn shared<T: Send + Sync + Unpin + 'static>() {}
    fn sent(_: impl Send) {}
    shared::<(Limiter, Permit, Rejected)>();
    let limiter = limiter(Rule::new().permits(1));
    sent((limiter.acquire(), limiter.call().key("k").acquire()));
    assert_eq!(limiter.stats().admitted(), 0, "a future does nothing until it is polled");
}
