//! What an application can ask of a `Watch`.

use std::{fs, time::SystemTime};

use throttlebox::{
    Config, ConfigErrorKind, Limiter, MemorySource, Rejected, Rule, Watch, rate_limit,
};

use crate::support::*;

const ATTRIBUTE_LINE: u32 = line!() + 1;
#[rate_limit(conf_key = "status.annotated", permits = 3, max_queue = 7, max_wait = "1s")]
async fn annotated() {}

/// A field of the first rule, as `value source:line`, with no folder.
fn told(watch: &Watch, limit: &str, field: &str) -> String {
    let values = watch.values(limit);
    let value = values.iter().find(|value| value.field() == field).unwrap();
    let source = value.source().map_or("default", |path| path.rsplit(['/', '\\']).next().unwrap());
    let line = value.line().map(|line| format!(":{line}")).unwrap_or_default();
    format!("{} {source}{line}", value.value())
}

async fn watch_memory(text: &str) -> (MemorySource, Watch) {
    let memory = MemorySource::new();
    memory.replace(toml(text)).unwrap();
    (memory.clone(), Config::new().source(memory).watch().await.unwrap())
}

#[tokio::test]
async fn each_value_names_the_layer_that_gave_it() {
    let bench = Bench::new();
    let memory = MemorySource::new();
    let file = bench.write("a.toml", "[status.annotated]\npermits = 5\nmax_wait = '200ms'");
    let watch = Config::new().file(file).source(memory.clone()).watch().await.unwrap();
    let outcome: Result<(), Rejected> = annotated().await;
    outcome.unwrap();
    let told = |field| told(&watch, "status.annotated", field);

    memory.replace(toml("'status.annotated' = '9/min'")).unwrap();
    assert_eq!(told("permits"), "9 memory:1");
    assert_eq!(told("per"), "1m memory:1");
    assert_eq!(told("max_wait"), "200ms a.toml:3");
    let in_code = [0, 1].map(|below| format!("7 status.rs:{}", ATTRIBUTE_LINE + below));
    assert!(in_code.contains(&told("max_queue")), "{}", told("max_queue"));
    assert_eq!(told("algorithm"), "token_bucket default");

    memory.replace(toml("")).unwrap();
    assert_eq!(told("permits"), "5 a.toml:2");
    assert!(watch.values("status.annotated").iter().all(|value| value.field() != "per"));
    assert_eq!(self::told(&watch, "default", "permits"), "100 default");
    assert!(watch.values("absent").is_empty());
}

#[tokio::test]
async fn a_value_that_only_moves_is_found_at_its_new_place() {
    let _bench = Bench::new();
    let (memory, watch) = watch_memory("a = { permits = 1, max_queue = 2 }").await;
    memory.replace(toml("\n\na = { permits = 1, max_queue = 2 }")).unwrap();
    assert_eq!(told(&watch, "a", "permits"), "1 memory:3");
    assert!(watch.status().last_reload().unwrap().changes().is_empty());

    Limiter::named("a").set_permits(4).unwrap();
    memory.replace(toml("\na = { permits = 1, max_queue = 2 }")).unwrap();
    assert_eq!(told(&watch, "a", "permits"), "4 set_permits");
    assert_eq!(told(&watch, "a", "max_queue"), "2 memory:2");
}

#[tokio::test]
async fn lists_and_routes_have_their_lines() {
    let _bench = Bench::new();
    let text = "[[a]]\npermits = 1\n[[a]]\npermits = '2/s'\n[[routes]]\npath = '/x'\nrules = 3";
    let (_, watch) = watch_memory(text).await;
    let values = watch.values("a");
    let permits = values.iter().filter(|value| value.field() == "permits");
    let permits: Vec<_> = permits.map(|value| (value.rule(), value.line())).collect();
    assert_eq!(permits, [("concurrency", Some(2)), ("token_bucket/1s", Some(4))]);
    assert_eq!(watch.limits()[..2], ["* /x", "a"]);
    assert_eq!(told(&watch, "* /x", "permits"), "3 memory:7");
}

#[tokio::test]
async fn a_listener_hears_of_each_applied_and_refused_save() {
    let bench = Bench::new();
    let before = SystemTime::now();
    let watch = bench.watch("a.toml", "a.permits = 1").await;
    let mut reloads = watch.reloads();
    let save = |text| fs::rename(bench.write("new", text), bench.path("a.toml")).unwrap();
    let loaded = watch.status().sources()[0].last_success().unwrap();
    assert!(loaded >= before);

    for text in ["a.permits = -1", "a.permits = [", "a.permits = [ "] {
        save(text);
        let refused = reloads.recv().await.unwrap();
        let status = watch.status();
        assert!(refused.error().is_some() && refused.changes().is_empty());
        assert_eq!(status.sources()[0].error(), refused.error());
        assert_eq!(status.sources()[0].last_success(), Some(loaded));
    }

    save("a.permits = 2");
    let applied = reloads.recv().await.unwrap();
    let [change] = applied.changes() else { panic!("{applied:?}") };
    assert!(applied.source().unwrap().ends_with("a.toml") && applied.error().is_none());
    assert_eq!(change.limit(), "a");
    assert!(change.before()[0].starts_with("1 at a time"));
    assert!(change.after()[0].starts_with("2 at a time"));
    let status = watch.status();
    assert_eq!((status.applied(), status.refused(), status.sources()[0].error()), (2, 3, None));
    assert!(status.sources()[0].last_success().unwrap() > loaded);

    watch.stop();
    assert!(reloads.recv().await.is_none() && watch.reloads().recv().await.is_none());
}

#[tokio::test]
async fn a_slow_listener_holds_nothing_up_and_loses_the_oldest() {
    let _bench = Bench::new();
    let (memory, watch) = watch_memory("").await;
    let mut reloads = watch.reloads();
    for count in 1..=100 {
        memory.replace(toml(&format!("a.permits = {count}"))).unwrap();
    }
    let oldest = reloads.recv().await.unwrap();
    assert!(oldest.changes()[0].after()[0].starts_with("37 at a time"));
    assert_eq!((reloads.missed(), watch.status().applied()), (36, 101));
}

#[tokio::test]
async fn a_key_is_unmatched_until_something_uses_it() {
    let _bench = Bench::new();
    let text = "a = 1\nb = 2\nc = 3\nroutes = [{ path = '/', limit = 'c' }]";
    let (_, watch) = watch_memory(text).await;
    let unmatched = || watch.unmatched().iter().map(ToString::to_string).collect::<Vec<_>>();
    watch.values("a");
    assert_eq!(unmatched(), ["memory:1: a: matches no limit", "memory:2: b: matches no limit"]);
    assert_eq!(watch.unmatched()[0].kind(), ConfigErrorKind::Unmatched);
    assert_eq!(permits("a"), 1.0);
    assert_eq!(unmatched(), ["memory:2: b: matches no limit"]);
}

#[tokio::test]
async fn a_name_that_is_only_looked_up_gets_a_near_miss_warning() {
    let bench = Bench::new();
    let (memory, _) = watch_memory("'api.serach' = 1").await;
    drop(Limiter::named("api.search"));
    let _held = Limiter::named("api.search");
    let warnings = || bench.logs.matching(&["WARN", "did you mean", "api.search"]);
    assert_eq!(warnings().len(), 1);

    memory.replace(toml("'api.searhc' = 1")).unwrap();
    assert!(warnings()[1].contains("memory:1: api.searhc"));
}

#[tokio::test]
async fn a_route_keeps_its_rules_when_code_takes_its_name() {
    let bench = Bench::new();
    let route = |count| format!("routes = [{{ path = '/x', name = 'x', rules = {count} }}]");
    let (memory, _) = watch_memory(&route(2)).await;
    for _ in 0..2 {
        assert_eq!(passing(&Limiter::named_or("x", Rule::new().permits(9)).unwrap()), 2);
    }
    assert_eq!(bench.logs.matching(&["ERROR", "a route has this name", "status.rs"]).len(), 1);

    memory.replace(toml(&route(3))).unwrap();
    assert_eq!(permits("x"), 3.0);
    assert!(memory.replace(toml(&format!("x = 4\n{}", route(3)))).is_err());
    memory.replace(toml("")).unwrap();
    assert_eq!(permits("x"), 9.0);
}

#[tokio::test]
async fn a_removed_route_is_not_said_to_draw_on_the_default() {
    let bench = Bench::new();
    let (memory, _) = watch_memory("a.permits = 1\nroutes = [{ path = '/x', rules = 2 }]").await;
    memory.replace(toml("")).unwrap();
    bench.logs.expect(&["route's limit removed", "/x"]);
    let lines = bench.logs.matching(&["draw on the default"]);
    assert!(lines.len() == 1 && lines[0].contains("limit=a"), "{lines:?}");
}
