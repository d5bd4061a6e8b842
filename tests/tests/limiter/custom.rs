//! A custom algorithm with faults neither opens its limit nor breaks it.

use std::time::Duration;

use throttlebox::{
    RuleError,
    algorithm::{CustomAlgorithm, Params},
};
use throttlebox_tests::{
    calls::{finish_ms, secs},
    logs::Logs,
};

use crate::{configured::Configured, endless};

/// A call a second, but for its fault. `earliest` goes wrong only for a cost of 2.
struct Faulty(String);

impl CustomAlgorithm for Faulty {
    const NAME: &'static str = "faulty";
    const FIELDS: &'static [&'static str] = &["fault"];
    type State = Duration;

    fn new(params: &Params) -> Result<Self, RuleError> {
        let fault: String = params.field("fault")?.unwrap_or_default();
        assert_ne!(fault, "new");
        Ok(Self(fault))
    }

    fn earliest(&self, free: &Duration, _: Duration, cost: u64) -> Duration {
        match (&*self.0, cost) {
            ("earliest", 2) => panic!("a fault"),
            ("never", 2) => Duration::MAX,
            // Often in the past, which counts as now.
            _ => *free,
        }
    }

    fn charge(&self, free: &mut Duration, at: Duration, _: u64) {
        assert_ne!(self.0, "charge");
        *free = at + secs(1);
    }

    fn is_idle(&self, free: &Duration, now: Duration) -> bool {
        assert_ne!(self.0, "is_idle");
        *free <= now
    }

    fn max_cost(&self) -> u64 {
        if self.0 == "max_cost" { 0 } else { 9 }
    }

    fn adopt(&self, _: &Self, _: &mut Duration, _: Duration) {
        assert_ne!(self.0, "adopt");
    }
}

fn rule(fault: &str) -> String {
    throttlebox::register_algorithm::<Faulty>();
    format!("algorithm = 'faulty', permits = 1, fault = '{fault}', max_wait = 'forever'")
}

#[test]
fn a_call_that_gets_no_answer_is_refused_and_holds_up_no_other() {
    for fault in ["earliest", "never"] {
        let limit = Configured::new(&[&rule(fault), "permits = 9"]);
        assert_eq!(limit.start(0, 2).rejected().retry_after(), None);
        let mut parked = endless::start(2);
        assert_eq!(limit.limiter.stats().in_flight(), 0);
        let mut calls = [1; 3].map(|cost| limit.start(0, cost));
        assert_eq!(finish_ms(&limit.sandbox, &mut calls), [0, 1000, 2000]);
        assert!(parked.is_waiting());
        limit.reload(&[&rule("none")]);
        assert_eq!(finish_ms(&limit.sandbox, &mut [parked]), [3000]);
    }
}

#[test]
fn a_panic_in_any_other_method_is_logged_and_the_limit_holds() {
    for fault in ["charge", "is_idle", "adopt"] {
        let logs = Logs::capture();
        let keyed = |per| format!("{}, by = 'key', per = '{per}'", rule(fault));
        let limit = Configured::new(&[&keyed("2s")]);
        assert_eq!(limit.passing(1), 1, "{fault}");
        limit.reload(&[&keyed("1s")]);
        assert_eq!([1, 2].map(|key| limit.passing(key)), [0, 1], "{fault}");
        limit.sandbox.advance(secs(2));
        assert_eq!(limit.passing(1), 1, "{fault}");
        logs.expect(&["ERROR", "panicked", "faulty", fault]);
    }
}

#[test]
fn a_rule_that_cannot_be_built_is_an_error_and_the_last_good_one_stays() {
    let limit = Configured::new(&[&rule("none")]);
    for (fault, cause) in [("new", "panicked"), ("max_cost", "`max_cost` of 0")] {
        let error = limit.try_reload(&[&rule(fault)]).unwrap_err();
        assert!(error.cause().contains(cause), "{error}");
    }
    assert_eq!(limit.passing(0), 1);
}
