//! What follows a rule when its list is rewritten.

use throttlebox_tests::{
    calls::{finish, finish_ms, secs},
    logs::Logs,
};

use crate::configured::{Configured, RATES, SLOTS};

#[test]
fn usage_follows_a_rule_that_is_moved_renamed_or_given_another_per() {
    // By now the first has forgotten the six calls, and the second has not.
    let (short, long) = ("permits = 6, per = '1s'", "permits = 10, per = '1h'");
    let rewrites = [
        [long, short],
        ["permits = 10, per = '1h', name = 'x'", "permits = 7, per = '1s', name = 'y'"],
        ["permits = 10, per = '2h'", "permits = 6, per = '2s'"],
        ["permits = 10, per = '2h'", short],
    ];
    for (algorithm, rewrite) in
        ["TB", "W", "SW"].into_iter().flat_map(|it| rewrites.map(|to| (it, to)))
    {
        let logs = Logs::capture();
        let rule = |fields| format!("algorithm = '{algorithm}', {fields}");
        let limit = Configured::new(&[&rule(short), &rule(long)]);
        assert_eq!(limit.passing(0), 6);
        limit.sandbox.advance(secs(1));
        limit.reload(&[&rule(rewrite[0]), &rule(rewrite[1])]);
        assert_eq!(limit.passing(0), 4, "{algorithm} {rewrite:?}");
        assert_eq!(logs.matching(&["afresh"]), [""; 0]);
    }
}

#[test]
fn waiters_keep_their_times_through_a_reordering() {
    for fields in RATES {
        let times = |reorder: bool| {
            let (rate, other) = (format!("{fields}, permits = 2, max_wait = '1h'"), "permits = 99");
            let limit = Configured::new(&[&rate, other]);
            let mut calls: Vec<_> = (0..6).map(|_| limit.start(0, 1)).collect();
            if reorder {
                limit.reload(&[other, &format!("{rate}, name = 'renamed'")]);
            }
            calls.push(limit.start(0, 1));
            finish_ms(&limit.sandbox, &mut calls)
        };
        assert_eq!(times(true), times(false), "{fields}");
    }
}

#[test]
fn another_algorithm_or_by_starts_afresh_and_says_so() {
    for changed in ["algorithm = 'SW'", "by = 'key'"] {
        let logs = Logs::capture();
        let limit = Configured::new(&["permits = '5/min', name = 'r'"]);
        assert_eq!(limit.passing(1), 5);
        limit.reload(&[&format!("permits = '5/min', name = 'r', {changed}")]);
        assert_eq!(limit.passing(1), 5);
        logs.expect(&["starts afresh", "limit=a", "rule=r"]);
    }
}

#[test]
fn a_key_keeps_its_usage_as_an_override_comes_and_goes() {
    for algorithm in ["TB", "W", "SW"] {
        let rule = format!("algorithm = '{algorithm}', permits = '5/min', by = 'key'");
        let limit = Configured::new(&[&rule]);
        assert_eq!([1, 2, 3].map(|key| limit.passing(key)), [5; 3]);
        limit.reload(&[&format!("{rule}, overrides = {{ 1 = 8, 2 = 'unlimited', 4 = 0 }}")]);
        assert_eq!([1, 2, 3, 4].map(|key| limit.passing(key)), [3, 1000, 0, 0], "{algorithm}");
        limit.reload(&[&rule]);
        assert_eq!([1, 2, 3, 4].map(|key| limit.passing(key)), [0, 0, 0, 5], "{algorithm}");
    }
}

#[test]
fn an_override_serves_the_waiters_of_its_key_alone() {
    for fields in RATES.into_iter().chain([SLOTS]) {
        let rule = format!("{fields}, permits = 1, by = 'key', max_wait = '1h'");
        let limit = Configured::new(&[&rule]);
        let [mut lifted, mut other] = [1, 2].map(|key| [1; 4].map(|cost| limit.start(key, cost)));
        limit.reload(&[&format!("{rule}, overrides = {{ 1 = 'unlimited' }}")]);
        assert!(lifted.iter_mut().all(|call| call.is_admitted()), "{fields}");
        assert!(other[3].is_waiting(), "{fields}");
    }
}

#[test]
fn a_rule_that_is_no_longer_enforced_lets_its_waiters_go() {
    for fields in RATES.into_iter().chain([SLOTS]) {
        let rule = format!("{fields}, permits = 1, max_wait = '1h'");
        let [shadow, off] = ["shadow", "off"].map(|mode| format!("{rule}, mode = '{mode}'"));
        for rules in [&[&*shadow][..], &[&*off], &[]] {
            let limit = Configured::new(&[&rule]);
            let mut calls = [1; 4].map(|cost| limit.start(0, cost));
            limit.reload(rules);
            assert_eq!(finish(&limit.sandbox, &mut calls), [Some(secs(0)); 4], "{rules:?}");
        }
    }
}

#[test]
fn a_shadow_rule_that_is_put_in_force_has_its_usage() {
    let limit = Configured::new(&["permits = '5/min', mode = 'shadow'"]);
    (0..3).for_each(|_| assert!(limit.start(0, 1).is_admitted()));
    limit.reload(&["permits = '5/min'"]);
    assert_eq!(limit.passing(0), 2);
}
