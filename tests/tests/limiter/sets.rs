//! Several rules on one limit, and the modes.

use std::thread;

use throttlebox::Reason;
use throttlebox_tests::calls::{finish_ms, ms, passing, secs};

use crate::configured::{Configured, RATES, SLOTS};

#[test]
fn a_refusal_by_one_rule_charges_no_other() {
    for fields in RATES.into_iter().chain([SLOTS]) {
        let client = format!("{fields}, permits = 10, by = 'key'");
        let untouched = Configured::new(&[&client]).passing(1);
        let limit = Configured::new(&[&client, "permits = '2/min', name = 'service'"]);
        assert_eq!(limit.passing(2) + limit.passing(3), 2);
        (0..6).for_each(|_| assert_eq!(limit.start(1, 1).rejected().rule(), "service"));
        limit.reload(&[&client]);
        assert_eq!(limit.passing(1), untouched, "{fields}");
    }
}

#[test]
fn racing_threads_are_charged_by_all_the_rules_or_by_none() {
    let [each, slots] = ["permits = '300/min', by = 'key'", "permits = 2, max_wait = '0s'"];
    for _ in 0..5 {
        let limit = Configured::new(&[each, slots, "permits = 700, algorithm = 'SW'"]);
        let limiter = &limit.limiter;
        let race =
            |key: u64| (0..1500).filter(|_| limiter.call().key(&key).try_acquire().is_ok()).count();
        let raced = thread::scope(|scope| {
            [0, 1, 2, 3].map(|key| scope.spawn(move || race(key))).map(|it| it.join().unwrap())
        });
        let passed = [0, 1, 2, 3].map(|key| raced[key as usize] + race(key));
        assert_eq!((passed.iter().sum::<usize>(), limiter.stats().in_flight()), (700, 0));
        limit.reload(&[each]);
        assert_eq!([0, 1, 2, 3].map(|key| limit.passing(key)), passed.map(|passed| 300 - passed));
    }
}

#[test]
fn the_wait_is_the_longest_of_the_waits() {
    let limit = Configured::new(&[
        "algorithm = 'LB', permits = 10, max_wait = '5s'",
        "algorithm = 'W', permits = 3, max_wait = '5s'",
    ]);
    let mut calls = [1; 4].map(|cost| limit.start(0, cost));
    assert_eq!(finish_ms(&limit.sandbox, &mut calls), [0, 100, 200, 1000]);
}

#[test]
fn the_time_to_retry_is_when_every_rule_has_room() {
    for patience in ["0s", "1h"] {
        let slow = format!("permits = '1/min', max_wait = '{patience}'");
        let limit = Configured::new(&["permits = '1/s', name = 'quick'", &slow]);
        assert_eq!(limit.passing(0), 1);
        let rejected = limit.start(0, 1).rejected();
        assert_eq!((rejected.rule(), rejected.retry_after()), ("quick", Some(secs(60))));
    }
}

#[test]
fn a_call_that_gives_up_on_a_slot_has_spent_no_rate() {
    let limit = Configured::new(&["permits = '3/day'", "permits = 1, max_wait = '1s'"]);
    let (holder, mut timed_out) = (limit.start(0, 1), limit.start(0, 1));
    drop(limit.start(0, 1));
    limit.sandbox.advance(secs(1));
    assert_eq!(timed_out.rejected().reason(), Reason::TimedOut);
    drop(holder);
    assert_eq!(passing(&limit.limiter, 9), 2);
}

#[test]
fn a_shadow_rule_counts_what_it_would_refuse_and_holds_nothing_back() {
    for fields in RATES.into_iter().chain([SLOTS]) {
        let run = |mode: &str| {
            let limit = Configured::new(&[&format!(
                "{fields}, permits = 6, max_wait = '0s', mode = '{mode}'"
            )]);
            let mut calls = Vec::new();
            for step in 0..100 {
                calls.push(limit.start(0, 1 + step % 7));
                limit.sandbox.advance(ms(70));
            }
            assert!(!calls.iter_mut().any(|call| call.is_waiting()));
            let stats = limit.limiter.stats();
            (stats.refused(), stats.shadow_refused())
        };
        let (refused, _) = run("enforce");
        assert!(refused > 0);
        assert_eq!([run("shadow"), run("off")], [(0, refused), (0, 0)], "{fields}");
    }
}

#[test]
fn a_shadow_rule_beside_an_enforced_one_judges_the_admitted_calls_by_its_own_patience() {
    let shadow = "permits = '2/min', mode = 'shadow', max_wait = '30s'";
    let limit = Configured::new(&["permits = '5/min'", shadow]);
    let mut calls = [1; 8].map(|cost| limit.start(0, cost));
    assert_eq!(calls.iter_mut().map(|call| usize::from(call.is_admitted())).sum::<usize>(), 5);
    let stats = limit.limiter.stats();
    assert_eq!((stats.refused(), stats.shadow_refused()), (3, 2));
}

#[test]
fn a_shadow_rule_does_not_lengthen_a_wait() {
    let limit = Configured::new(&[
        "permits = 1, by = 'key', max_wait = '10s'",
        "permits = 1, max_wait = '10s'",
        "permits = '9/s', mode = 'shadow', max_wait = 'forever'",
    ]);
    let (_holder, ahead, mut call) = (limit.start(1, 1), limit.start(2, 1), limit.start(2, 1));
    limit.sandbox.advance(secs(6));
    drop(ahead);
    assert!(call.is_waiting());
    limit.sandbox.advance(secs(4));
    assert_eq!(call.rejected().reason(), Reason::TimedOut);
}
