//! Hot-parameter rules, where the parameter is the limit's key.

use serde_json::json;
use throttlebox::{Limiter, ToKey, rate_limit, test_util::Sandbox};
use throttlebox_tests::calls::secs;
use tokio::time::sleep;

use crate::{
    support::{load, named},
    ways::{Outcome, waits},
};

/// How many of 50 calls pass at one instant, all held at once.
fn passing(name: &str, key: &(impl ToKey + ?Sized)) -> usize {
    let limiter = Limiter::named(name);
    (0..50).filter_map(|_| limiter.call().key(key).try_acquire().ok()).collect::<Vec<_>>().len()
}

#[tokio::test(start_paused = true)]
async fn each_value_has_a_bucket_and_a_missing_one_passes() {
    let _sandbox = Sandbox::new();
    load(json!([{"app": "shop", "rule": {
        "resource": "a", "paramIdx": -1, "count": 2.9, "durationInSec": 10, "limitApp": "ignored",
        "paramFlowItemList": [
            {"object": "007", "classType": "int", "count": 5},
            {"object": "a.b", "classType": "java.lang.String", "count": 0},
        ],
    }}]))
    .await;
    assert_eq!([passing("a", "x"), passing("a", "y"), passing("a", "x")], [2, 2, 0]);
    assert_eq!([passing("a", &7), passing("a", "a.b")], [5, 0]);
    assert_eq!(named("a").passing(50).await, 50);
    sleep(secs(10)).await;
    assert_eq!([passing("a", "x"), passing("a", &7)], [2, 5]);
}

#[tokio::test(start_paused = true)]
async fn the_burst_is_added_to_each_values_own_count() {
    let _sandbox = Sandbox::new();
    let items = [("vip", 10), ("gold", 10), ("slow", 1), ("banned", 0)];
    let items = items.map(|(object, count)| json!({"object": object, "count": count}));
    load(json!([
        {"resource": "a", "paramIdx": 0, "count": 2, "burstCount": 3, "paramFlowItemList": items},
    ]))
    .await;
    let all = || ["x", "vip", "gold", "slow", "banned"].map(|key| passing("a", key));
    assert_eq!(all(), [5, 13, 13, 4, 0]);
    sleep(secs(1)).await;
    assert_eq!(all(), [2, 10, 10, 1, 0]);
}

#[rate_limit(conf_key = "paced", key = item)]
async fn paced(item: u32) {}

#[tokio::test(start_paused = true)]
async fn slots_pacing_and_a_mix_with_flow_rules() {
    let _sandbox = Sandbox::new();
    load(json!([
        {"resource": "slots", "paramIdx": 0, "grade": 0, "count": 2},
        {"resource": "paced", "paramIdx": 0, "count": 10, "controlBehavior": 2, "maxQueueingTimeMs": 100},
        {"resource": "no_queue", "paramIdx": 0, "count": 10, "controlBehavior": 2},
        {"resource": "mix", "paramIdx": 0, "count": 2},
        {"resource": "mix", "count": 3},
    ]))
    .await;
    assert_eq!([passing("slots", "x"), passing("slots", "x")], [2, 2]);
    assert_eq!([passing("mix", "x"), passing("mix", "y")], [2, 1]);
    assert_eq!(passing("no_queue", "x"), 1);
    let calls = [1, 1, 1, 2].map(|item| Box::pin(paced(item)) as Outcome);
    assert_eq!(waits(calls).await, [Some(0), Some(100), None, Some(0)]);
}
