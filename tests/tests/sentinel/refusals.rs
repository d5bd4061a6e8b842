//! What cannot be honoured is an error that names the rule and the field.

use serde_json::{Value, json};
use throttlebox::test_util::Sandbox;

use crate::support::{load, load_file, named};

/// Loads `rule` as the second of a file, and expects a fault in `field` on that field's line.
async fn assert_refused(rule: Value, field: &str, cause: &str) {
    let _sandbox = Sandbox::frozen();
    let resource = rule["resource"].as_str().unwrap_or_default();
    let text = format!("[{{\"resource\": \"a\", \"count\": 1}},\n{rule:#}]");
    let error = load_file("flow.json", &text).await.expect_err(&text);
    assert!(error.origin().unwrap().ends_with("flow.json"), "{error}");
    assert_eq!(error.key(), Some(&*format!("{resource}[1].{field}")), "{error}");
    assert!(error.cause().contains(cause), "{error}");
    let word = format!("\"{}\"", field.rsplit('.').next().unwrap());
    let written = text.lines().skip(1).position(|line| line.contains(&word));
    if let Some(index) = written {
        assert_eq!(error.line(), Some(index + 2), "{error}");
    }
    assert!(error.line() >= Some(2), "{error}");
}

/// A valid flow rule with these fields written over it.
fn flow(fields: Value) -> Value {
    let mut rule = json!({"resource": "b.c", "count": 5});
    rule.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    rule
}

#[tokio::test]
async fn other_types_of_rule() {
    for (rule, field, cause) in [
        (json!({"resource": "b", "limitApp": "x,y", "strategy": 1}), "limitApp", "authority"),
        (json!({"highestCpuUsage": 0.8}), "highestCpuUsage", "system"),
        (flow(json!({"grade": 2, "timeWindow": 10})), "timeWindow", "degrade"),
        (flow(json!({"intervalSec": 60})), "intervalSec", "gateway"),
        (flow(json!({"regex": true})), "regex", "patterns"),
    ] {
        assert_refused(rule, field, cause).await;
    }
}

#[tokio::test]
async fn values_that_are_not_valid() {
    let item = |item| json!({"paramIdx": 0, "paramFlowItemList": [item]});
    for (fields, field, cause) in [
        (json!({"resource": null}), "resource", "missing"),
        (json!({"resource": "  "}), "resource", "blank"),
        (json!({"resource": "routes"}), "resource", "reserved"),
        (json!({"resource": "settings"}), "resource", "reserved"),
        (json!({"count": -1}), "count", "0 or more"),
        (json!({"count": "NaN"}), "count", "a number"),
        (json!({"count": [1]}), "count", "not a list"),
        (json!({"count": 1e300}), "count", "above"),
        (json!({"grade": 2}), "grade", "0 to 1"),
        (json!({"strategy": 3}), "strategy", "0 to 2"),
        (json!({"strategy": 1}), "refResource", "missing"),
        (json!({"strategy": 2, "refResource": ""}), "refResource", "missing"),
        (json!({"controlBehavior": -1}), "controlBehavior", "whole number"),
        (json!({"controlBehavior": 1, "warmUpPeriodSec": 0}), "warmUpPeriodSec", "from 1"),
        (json!({"controlBehavior": 1, "warmUpPeriodSec": 2e9}), "warmUpPeriodSec", "10 years"),
        (json!({"controlBehavior": 2, "maxQueueingTimeMs": 0}), "maxQueueingTimeMs", "from 1"),
        (json!({"clusterMode": "yes"}), "clusterMode", "true or false"),
        (json!({"durationInSec": 5}), "paramIdx", "missing"),
        (json!({"paramIdx": 0, "controlBehavior": 1}), "controlBehavior", "no warm-up"),
        (item(json!({"count": 1})), "paramFlowItemList[0].object", "missing"),
    ] {
        assert_refused(flow(fields), field, cause).await;
    }
}

#[tokio::test]
async fn cluster_mode() {
    let total = json!({"flowId": 1, "thresholdType": 1});
    for (config, behaviour, field, cause) in [
        (&total, 0, "clusterMode", "Redis"),
        (&total, 2, "controlBehavior", "token server"),
        (&json!({"thresholdType": 0}), 0, "clusterMode", "Redis"),
        (&json!({"thresholdType": 2}), 0, "clusterConfig.thresholdType", "0 to 1"),
        (&Value::Null, 0, "clusterMode", "clusterConfig"),
    ] {
        let fields =
            json!({"clusterMode": true, "clusterConfig": config, "controlBehavior": behaviour});
        assert_refused(flow(fields), field, cause).await;
    }
}

#[tokio::test(start_paused = true)]
async fn every_fault_is_listed_and_the_last_good_rules_stay() {
    let (_sandbox, live) = (Sandbox::new(), load(json!([{"resource": "a", "count": 2}])).await);
    let faulty = json!([
        {"resource": "a", "count": 9, "paramIdx": 0},
        {"resource": "a", "count": 9, "paramIdx": 1},
        null,
    ]);
    let error = live.try_json(&faulty).unwrap_err();
    let keys: Vec<_> = error.all().filter_map(|fault| fault.key()).collect();
    assert_eq!(keys, ["a[1].paramIdx", "[2]"]);

    let many = (0..300).map(|count| json!({"resource": "a", "count": count})).collect();
    assert!(live.try_json(&many).unwrap_err().cause().contains("more than 256 rules"));
    assert_eq!(named("a").passing(9).await, 2);
}
