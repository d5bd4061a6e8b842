use throttlebox::{ConfigErrorKind, Source};
use throttlebox_tests::{
    apollo::{ApolloServer, Fault},
    http::eventually,
};

use crate::support::{ALWAYS, Bench, permits, until_permits};

#[tokio::test]
async fn a_change_arrives_though_the_fetch_after_its_notification_fails_or_lags() {
    for status in [500, 304, 404] {
        let bench = Bench::new().await;
        bench.following().await;
        bench.server.with(|store| store.fail("configs", Fault::Status(status), 3));
        bench.server.publish("application", &[("a", "6")]);
        until_permits("a", 6).await;
        assert!(bench.server.seen(&format!("{status} /configs")) >= 3);
    }
}

#[tokio::test]
async fn a_poll_that_a_proxy_ends_with_504_is_no_outage() {
    let bench = Bench::new().await;
    bench.server.with(|store| store.fail("notifications", Fault::Status(504), 6));
    let watch = bench.following().await;
    assert_eq!(bench.server.seen("504 /notifications"), 6);
    bench.server.publish("application", &[("a", "6")]);
    until_permits("a", 6).await;
    assert_eq!(watch.error(), None);
    assert_eq!([bench.logs.matching(&["WARN"]), bench.logs.matching(&["ERROR"])].concat(), [""; 0]);
}

#[tokio::test]
async fn a_poll_that_ends_with_no_change_is_a_success_and_fetches_nothing() {
    let bench = Bench::new().await;
    bench.server.with(|store| store.fail("notifications", Fault::Status(304), ALWAYS));
    let watch = bench.watch(bench.apollo()).await;
    let last_success = || watch.status().sources().last().unwrap().last_success();
    let at_start = last_success();
    eventually("a later success", async || last_success() > at_start).await;
    eventually("more polls", async || bench.server.seen("304 /notifications") > 2).await;
    let fetches = ["200 /configs", "304 /configs"].map(|line| bench.server.seen(line));
    assert_eq!((fetches, watch.status().applied()), ([1, 0], 1));
}

#[tokio::test]
async fn an_outage_is_reported_keeps_the_rules_and_ends() {
    let bench = Bench::new().await;
    let watch = bench.following().await;
    bench.server.set_down(true);
    eventually("an error", async || watch.error().is_some()).await;
    assert_eq!(permits("a"), 5.0);
    bench.server.publish("application", &[("a", "6")]);
    bench.server.set_down(false);
    until_permits("a", 6).await;
    eventually("no error", async || watch.error().is_none()).await;
}

#[tokio::test]
async fn servers_that_hang_or_go_down_make_way_for_another() {
    let bench = Bench::new().await;
    let (hung, spare) = (ApolloServer::start().await, ApolloServer::start().await);
    hung.with(|store| store.fail("configs", Fault::Hang, ALWAYS));
    bench.server.with(|store| store.services.extend([hung.url.clone(), spare.url.clone()]));
    spare.set_down(true);
    bench.following().await;
    assert_eq!(permits("a"), 5.0);
    spare.publish("other", &[]);
    spare.publish("application", &[("a", "6")]);
    spare.set_down(false);
    bench.server.set_down(true);
    until_permits("a", 6).await;
}

#[tokio::test]
async fn a_bad_reply_is_an_error_that_names_the_cause() {
    let bench = Bench::new().await;
    for (fault, cause) in [
        (Fault::Body("<html>"), "not Apollo's JSON"),
        (Fault::Body(r#"{"releaseKey": "k"}"#), "no `configurations`"),
        (Fault::Status(404), "check the app id"),
        (Fault::Flood, "larger than 32 MiB"),
        (Fault::Bomb, "larger than 32 MiB"),
    ] {
        bench.server.with(|store| store.fail("configs", fault, 1));
        let error = bench.apollo().load().await.unwrap_err();
        assert!(error.cause().contains(cause), "{fault:?}: {error}");
        assert_eq!(error.kind(), ConfigErrorKind::Unavailable, "{error}");
    }
}
