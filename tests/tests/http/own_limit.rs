//! An endpoint's own limit.

use crate::fixture::{Fixture, Framework, ONE_SLOT, admitted};

in_both_frameworks!(
    the_attribute_limits_its_endpoint_alone,
    the_file_overrides_the_attribute,
    a_refusal_says_when_to_retry,
    a_rule_sets_its_status,
);

async fn the_attribute_limits_its_endpoint_alone(framework: Framework) {
    let app = Fixture::start(framework, ONE_SLOT).await;
    let (first, _second) = (app.hold("/own").await, app.hold("/nested/own").await);
    assert_eq!(app.status("/own").await, 429);
    assert_eq!(app.latch.entered(), 2);
    assert_eq!(admitted("default"), 0);
    assert_eq!(app.status("/plain").await, 200);

    app.finish(first).await;
    assert_eq!(app.status("/own").await, 200);
}

async fn the_file_overrides_the_attribute(framework: Framework) {
    let app = Fixture::start(framework, "own = 1").await;
    let _held = app.hold("/own").await;
    assert_eq!(app.status("/own").await, 429);
}

async fn a_refusal_says_when_to_retry(framework: Framework) {
    let hourly = "own = { algorithm = 'smooth_bursty', permits = 1, per = 'hour' }";
    let app = Fixture::start(framework, hourly).await;
    assert_eq!(app.status("/own").await, 200);

    let refusal = app.client.get("/own").await;
    assert_eq!(refusal.status, 429);
    let seconds: u64 = refusal.header("retry-after").unwrap().parse().unwrap();
    assert!((3500..=3600).contains(&seconds), "{seconds}");
}

async fn a_rule_sets_its_status(framework: Framework) {
    let limits = "own = { permits = 0, status = 503 }\ndefault = { permits = 0, status = 420 }";
    let app = Fixture::start(framework, limits).await;
    assert_eq!(app.status("/own").await, 503);
    assert_eq!(app.status("/plain").await, 420);
}
