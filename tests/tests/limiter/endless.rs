//! `on_reject = "wait"`, which cannot be refused.

use throttlebox::{Limiter, Permits, Rule, rate_limit};
use throttlebox_tests::{
    calls::{Started, finish, secs},
    logs::Logs,
};

use crate::configured::{Configured, RATES, SLOTS};

#[rate_limit(conf_key = "a", on_reject = "wait", cost = cost)]
async fn patient(cost: u64) {}

/// Starts a call that waits for `a` as long as it must.
pub fn start(cost: u64) -> Started {
    let open = Limiter::new(Rule::new().permits(Permits::UNLIMITED)).unwrap();
    Started::new(async move {
        patient(cost).await;
        open.try_acquire()
    })
}

#[test]
fn with_no_permits_it_parks_until_a_reload_and_is_logged() {
    for fields in RATES.into_iter().chain([SLOTS]) {
        let logs = Logs::capture();
        let rule =
            |permits| format!("{fields}, permits = {permits}, max_wait = '0s', max_queue = 1");
        let limit = Configured::new(&[&rule(0)]);
        let mut calls = [1; 4].map(start);
        for (pause, lines) in [(9, 0), (1, 1), (3600, 1)] {
            limit.sandbox.advance(secs(pause));
            assert!(calls.iter_mut().all(Started::is_waiting), "{fields}");
            assert_eq!(logs.matching(&["WARN", "has waited", "limit=a", "waiting=4"]).len(), lines);
        }
        limit.reload(&[&rule(1)]);
        let times = finish(&limit.sandbox, &mut calls);
        assert!(times.is_sorted() && times[0] == Some(secs(3610)), "{times:?} {fields}");
        assert!(fields == SLOTS || times[3] >= Some(secs(3613)), "{times:?} {fields}");
    }
}

#[test]
fn a_cost_that_could_never_fit_takes_the_whole_capacity() {
    for fields in &RATES[..4] {
        let limit = Configured::new(&[&format!("{fields}, permits = 5")]);
        let times = finish(&limit.sandbox, &mut [99, u64::MAX, 5].map(start));
        assert_eq!(times, [0, 1, 2].map(|time| Some(secs(time))), "{fields}");
    }
    let limit = Configured::new(&["permits = 5"]);
    let (holder, mut call) = (limit.start(0, 1), start(99));
    assert!(call.is_waiting());
    drop(holder);
    assert_eq!(limit.limiter.stats().in_flight(), 5);
    assert!(call.is_admitted());
}
