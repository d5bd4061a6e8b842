//! The attribute makes the same rule as the builder.

use std::time::Duration;

use throttlebox::{
    __private::Site, Algorithm, By, Limiter, MissingKey, Mode, Permits, Rule, Scope, rate_limit,
};

use crate::SECOND;

/// The rule of a function with these options.
macro_rules! rule {
    ($($options:tt)*) => {{
        const KEY: &str = concat!("vocabulary.line", line!());
        #[rate_limit(conf_key = KEY, $($options)*)]
        #[allow(dead_code)]
        async fn limited() {}
        Site::all().iter().find(|site| site.name() == KEY).unwrap().rule()
    }};
}

#[test]
fn every_field_reaches_the_rule() {
    let written = rule!(
        permits = 100,
        per = "minute",
        algorithm = "leaky_bucket",
        warmup = "1m 30s",
        cold_factor = 2.5,
        max_wait = "200ms",
        max_queue = 7,
        by = "header:X-Tenant",
        missing_key = "refuse",
        overrides("big corp" = 500, free = 0.5, 42 = "unlimited"),
        callers = ["web", "other"],
        exempt = "cron, admin",
        entry = "/checkout",
        related = "orders.write",
        scope = "local",
        local_permits = 10,
        mode = "shadow",
        status = 503,
        name = "tenants",
    );
    let built = Rule::new()
        .permits(100)
        .per(60 * SECOND)
        .algorithm(Algorithm::LeakyBucket)
        .warmup(90 * SECOND)
        .cold_factor(2.5)
        .max_wait(SECOND / 5)
        .max_queue(7)
        .by(By::Header("x-tenant".into()))
        .missing_key(MissingKey::Refuse)
        .overrides([("big corp", 500.0), ("free", 0.5), ("42", f64::INFINITY)])
        .callers(["web", "other"])
        .exempt(["cron", "admin"])
        .entry("/checkout")
        .related("orders.write")
        .scope(Scope::Local)
        .local_permits(10)
        .mode(Mode::Shadow)
        .status(503)
        .name("tenants");
    assert_eq!(written, built);
    assert!(Limiter::new(written).is_ok());
}

#[test]
fn shorthands_and_other_spellings() {
    let ten = || Rule::new().permits(10);
    assert_eq!(rule!(), Rule::new());
    assert_eq!(rule!(permits = "10/min", burst = 2), ten().per(60 * SECOND).burst(2));
    assert_eq!(rule!(permits = "unlimited"), Rule::new().permits(Permits::UNLIMITED));
    assert_eq!(rule!(permits = 1_0_u8, max_wait = "forever"), ten().max_wait(Duration::MAX));
    assert_eq!(rule!(permits = 10, by = "tenant"), ten().by(By::Custom("tenant".into())));
    assert_eq!(rule!(permits = 10, exempt = []), ten().exempt([""; 0]));
    let by_ip = ten().by(By::Ip).overrides([("::1", 20)]);
    assert_eq!(rule!(permits = 10, by = "ip", overrides = { "::1": 20 }), by_ip);
    assert_eq!(rule!(permits = 10, by = "ip", overrides = [("::1", 20)]), by_ip);
}

#[test]
fn every_algorithm_by_its_names() {
    let named = |algorithm| Rule::new().algorithm(algorithm);
    assert_eq!(rule!(algorithm = "concurrency"), named(Algorithm::Concurrency));
    assert_eq!(rule!(algorithm = "smooth_bursty"), named(Algorithm::SmoothBursty));
    assert_eq!(rule!(algorithm = "TB"), named(Algorithm::TokenBucket));
    assert_eq!(rule!(algorithm = "LB"), named(Algorithm::LeakyBucket));
    assert_eq!(rule!(algorithm = "W"), named(Algorithm::FixedWindow));
    assert_eq!(rule!(algorithm = "SW"), named(Algorithm::SlidingWindow));
    assert_eq!(rule!(algorithm = Algorithm::SlidingWindow), named(Algorithm::SlidingWindow));
    let warming = named(Algorithm::SmoothWarmingUp).warmup(SECOND);
    assert_eq!(rule!(algorithm = "smooth_warming_up", warmup = "1s"), warming);
}

#[test]
fn values_may_be_constant_expressions() {
    const WORKERS: usize = 4;
    let written = rule!(permits = WORKERS * 2, per = SECOND, max_queue = WORKERS, mode = Mode::Off);
    assert_eq!(written, Rule::new().permits(8).per(SECOND).max_queue(4).mode(Mode::Off));
}
