use throttlebox::{Limiter, metrics::publish};
use throttlebox_tests::{
    calls::{passing, secs},
    logs::Logs,
};

use crate::stage;

#[tokio::test]
async fn a_flood_of_refusals_is_one_line_in_ten_seconds() {
    let (stage, logs) = (stage("a = { permits = '1/hour', burst = 1 }").await, Logs::capture());
    let limiter = Limiter::named("a");
    for _ in 0..=10 {
        passing(&limiter, 1000);
        publish();
        stage.advance(secs(1));
    }
    stage.advance(secs(60));
    publish();
    assert_eq!(logs.matching(&["calls refused"]).len(), 2);
    logs.expect(&["WARN", "limit=a", "refused=999 ", "reasons=rate_exceeded:999"]);
    logs.expect(&["WARN", "limit=a", "refused=10000 "]);
}

#[tokio::test]
async fn only_the_rules_that_refuse_most_are_named() {
    let limit = |n| format!("a{n}.permits = 0\ns{n} = {{ permits = 0, mode = 'shadow' }}\n");
    let (_stage, logs) = (stage(&(1..=20).map(limit).collect::<String>()).await, Logs::capture());
    for n in 1..=20 {
        passing(&Limiter::named(&format!("a{n}")), n);
        passing(&Limiter::named(&format!("s{n}")), n);
    }
    publish();
    assert_eq!(logs.matching(&[]).len(), 12);
    logs.expect(&["WARN", "limit=a20", "refused=20"]);
    logs.expect(&["WARN", "other rules", "rules=15", "refused=120"]);
    logs.expect(&["INFO", "limit=s20", "would_refuse=20"]);
}

#[tokio::test]
async fn a_reload_says_what_was_and_what_is() {
    let (stage, logs) = (stage("a.permits = 17").await, Logs::capture());
    stage.reload("a.permits = 23");
    let line = logs.expect(&["limit changed", "limit=a"]);
    let (old, new) = line.split_once("new=").unwrap();
    assert!(old.contains("17") && new.contains("23"), "{line}");
}
