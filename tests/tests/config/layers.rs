//! How sources merge with each other and with the program's own rules.

use std::time::Duration;

use throttlebox::{Algorithm, Config, Context, Document, Limiter, Rule};

use crate::support::*;

#[tokio::test]
async fn layers_merge_field_by_field_and_a_removed_key_falls_back() {
    let bench = Bench::new();
    let _limiter = Limiter::named_or("a", Rule::new().permits(20).status(503)).unwrap();
    let memory = bench.memory_over("a = { permits = 10, max_queue = 7 }").await;
    memory.replace(toml("a = 2")).unwrap();
    bench.logs.expect(&["2 at a time, up to 7 waiting at most 10s, status 503"]);
    memory.replace(Document::default()).unwrap();
    assert_eq!(permits("a"), 10.0);
}

#[tokio::test]
async fn a_later_file_wins() {
    let bench = Bench::new();
    let files = [bench.write("1.toml", "a = 1\nb = 1"), bench.write("2.yaml", "b: 2")];
    Config::new().file(&files[0]).file(&files[1]).load().await.unwrap();
    assert_eq!((permits("a"), permits("b")), (1.0, 2.0));
}

#[tokio::test]
async fn five_a_minute_turns_slots_into_a_bucket_and_the_log_spells_it_out() {
    let bench = Bench::new();
    let _limiter = Limiter::named_or("a", Rule::new().permits(5)).unwrap();
    bench.load("a.toml", "a.per = 'minute'").await.unwrap();
    bench.logs.expect(&["5 at a time", "5 per 1m (0.08333/s), token_bucket, burst 5"]);
    assert_eq!((passing(&Limiter::named("a")), passing(&Limiter::named("a"))), (5, 0));
}

#[tokio::test]
async fn an_unused_field_is_dropped_if_inherited_and_an_error_if_written() {
    let bench = Bench::new();
    let rule = Rule::new().permits(5).algorithm(Algorithm::SmoothWarmingUp);
    let _limiter = Limiter::named_or("a", rule.warmup(Duration::from_secs(5))).unwrap();
    let memory = bench.memory_over("a.algorithm = 'concurrency'").await;
    assert_eq!(passing(&Limiter::named("a")), 5);
    let error = memory.replace(toml("[a]\nalgorithm = 'TB'\nwarmup = '1s'")).unwrap_err();
    assert_fault(&error, 3, "a.warmup", "token_bucket does not use it");
}

#[tokio::test]
async fn a_list_replaces_everything_below_it() {
    let bench = Bench::new();
    let limiter = Limiter::named("a");
    let memory = bench.memory_over("a = { permits = '1/min', status = 503 }").await;
    memory.replace(toml("a = [{ permits = 2 }]")).unwrap();
    let held = [limiter.try_acquire().unwrap(), limiter.try_acquire().unwrap()];
    assert_eq!(limiter.try_acquire().unwrap_err().status(), 429);
    drop(held);
    memory.replace(toml("a = []")).unwrap();
    assert_eq!(passing(&limiter), 1000);
}

#[tokio::test]
async fn a_number_changes_a_list_of_one_rule_but_not_of_several() {
    let bench = Bench::new();
    register(&["one", "two"]);
    let memory = bench.memory_over("one = ['1/min']\ntwo = ['1/min', 5]").await;
    memory.replace(toml("one = 3")).unwrap();
    bench.logs.expect(&["3 per 1m"]);
    let error = memory.replace(toml("two = 3")).unwrap_err();
    assert_fault(&error, 1, "two", "list of 2 rules from");
    assert_eq!(error.origin(), Some("memory"));
}

#[tokio::test]
async fn callers_are_a_list_or_names_between_commas() {
    let bench = Bench::new();
    let text = "a = [{ permits = 1, callers = ['x', 'y'] }, { permits = 2, exempt = 'x, w' }]";
    bench.load("a.toml", text).await.unwrap();
    let limiter = Limiter::named("a");
    let as_caller = |name: &str| Context::new().caller(name).sync_scope(|| passing(&limiter));
    assert_eq!(["x", "y", "z", "w"].map(as_caller), [1, 1, 2, 1000]);
}

#[tokio::test]
async fn a_refused_file_is_applied_once_another_source_makes_it_valid() {
    let bench = Bench::new();
    let memory = throttlebox::MemorySource::new();
    let config = Config::new().file(bench.write("a.toml", "a = 1")).source(memory.clone());
    config.watch().await.unwrap();
    bench.write("a.toml", "a = { permits = 2, burst = 9 }");
    bench.logs.wait_for(&["ERROR", "a.burst"]).await;
    memory.replace(toml("a.per = '1m'")).unwrap();
    assert_eq!(passing(&Limiter::named("a")), 9);
}
