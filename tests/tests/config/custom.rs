//! The fields of an algorithm from outside the crate.

use std::time::Duration;

use throttlebox::{
    Limiter, RuleError,
    algorithm::{CustomAlgorithm, Params},
};

use crate::support::*;

/// Admits a fixed number of calls, ever.
struct Ration(u64);

impl CustomAlgorithm for Ration {
    const NAME: &'static str = "ration";
    const FIELDS: &'static [&'static str] = &["extra_calls"];
    type State = u64;

    fn new(params: &Params) -> Result<Self, RuleError> {
        Ok(Self(params.permits() as u64 + params.field("extra_calls")?.unwrap_or(0)))
    }

    fn earliest(&self, used: &u64, now: Duration, cost: u64) -> Duration {
        if used + cost <= self.0 { now } else { now + Duration::from_secs(3600) }
    }

    fn charge(&self, used: &mut u64, _: Duration, cost: u64) {
        *used += cost;
    }

    fn is_idle(&self, used: &u64, _: Duration) -> bool {
        *used == 0
    }
}

#[tokio::test]
async fn its_fields_are_read_merged_and_checked_like_the_others() {
    throttlebox::register_algorithm::<Ration>();
    let bench = Bench::new();
    let memory =
        bench.memory_over("a = { algorithm = 'ration', permits = 2, extraCalls = 3 }").await;
    assert_eq!(passing(&Limiter::named("a")), 5);

    let refusal = |text| memory.replace(toml(text)).unwrap_err();
    assert_fault(&refusal("a.extra_calls = 'x'"), 1, "a.extra_calls", "invalid digit");
    assert_fault(&refusal("a.extra_cals = 1"), 1, "a.extra_cals", "`extra_calls`?");
    let beside_slots = refusal("b = { permits = 1, extra_calls = 1 }");
    assert_fault(&beside_slots, 1, "b.extra_calls", "does not use it");

    memory.replace(toml("a.algorithm = 'concurrency'")).unwrap();
    assert_eq!(passing(&Limiter::named("a")), 2);
}
