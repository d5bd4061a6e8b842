//! The source in memory, and sources that users write.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use throttlebox::{
    Config, ConfigError, Document, Limiter, MemorySource, Rule, Source, async_trait,
};
use tokio::{sync::Notify, time::Instant};

use crate::support::*;

#[derive(Clone, Copy)]
enum Answer {
    Text(&'static str),
    Failure,
    Silence,
    Panic,
}

#[derive(Clone)]
struct Remote(Arc<(Mutex<Answer>, Notify)>);

impl Remote {
    fn new(answer: Answer) -> Self {
        Self(Arc::new((Mutex::new(answer), Notify::new())))
    }

    fn set_quietly(&self, answer: Answer) {
        *self.0.0.lock().unwrap() = answer;
    }

    fn publish(&self, answer: Answer) {
        self.set_quietly(answer);
        self.0.1.notify_one();
    }
}

#[async_trait]
impl Source for Remote {
    fn name(&self) -> String {
        "remote".to_owned()
    }

    async fn load(&self) -> Result<Document, ConfigError> {
        let answer = *self.0.0.lock().unwrap();
        match answer {
            Answer::Text(text) => Ok(toml(text)),
            Answer::Failure => Err(ConfigError::unavailable("connection refused")),
            Answer::Silence => std::future::pending().await,
            Answer::Panic => panic!("a bug in the source"),
        }
    }

    async fn changed(&self) {
        self.0.1.notified().await;
    }
}

#[tokio::test]
async fn replacing_the_memory_is_all_or_nothing() {
    let bench = Bench::new();
    register(&["a", "b"]);
    let memory = bench.memory_over("").await;
    memory.replace(toml("a = 1\nb = 2")).unwrap();
    assert_fault(&memory.replace(toml("a = 3\nb = 0.5")).unwrap_err(), 2, "b", "whole number");
    assert_eq!((permits("a"), permits("b")), (1.0, 2.0));
    bench.logs.expect(&["ERROR", "memory:2: b"]);
}

#[tokio::test]
async fn rules_built_in_code_are_checked_like_any_others() {
    let _bench = Bench::new();
    let memory = MemorySource::new();
    let watch = Config::new().root("limits").source(memory.clone()).watch().await.unwrap();
    let rate = Rule::new().permits(3).per(Duration::from_secs(60));
    let rules = Document::from_rules([("a.b", Rule::new().permits(2)), ("a.b", rate)]).unwrap();
    memory.replace(rules.clone()).unwrap();
    assert_eq!([(); 3].map(|()| passing(&Limiter::named("a.b"))), [2, 1, 0]);

    let bad = Document::from_rules([("c", Rule::new().permits(-1))]).unwrap();
    assert_eq!(memory.replace(bad).unwrap_err().key(), Some("c"));
    watch.stop();
    assert!(memory.replace(rules).unwrap_err().cause().contains("stopped"));
}

#[tokio::test(start_paused = true)]
async fn a_bad_or_unreachable_source_never_stops_a_start_and_joins_later() {
    let cases = [
        (Answer::Failure, "remote: connection refused"),
        (Answer::Silence, "remote: did not answer within 5s"),
        (Answer::Panic, "a bug in the source"),
        (Answer::Text("a.permits = -1"), "remote:1: a.permits"),
    ];
    for (answer, report) in cases {
        let bench = Bench::new();
        let (bad, good) = (Remote::new(answer), Remote::new(Answer::Text("b = 5")));
        let config = Config::new().source(bad.clone()).source(good);
        let start = Instant::now();
        let watch = config.file(bench.write("a.toml", "a = 1")).watch().await.unwrap();
        assert!(start.elapsed() <= Duration::from_secs(5));
        assert_eq!((permits("a"), permits("b")), (1.0, 5.0));
        bench.logs.expect(&["ERROR", report]);
        assert!(watch.error().is_some());

        bad.publish(Answer::Text("a = 2"));
        until_permits("a", 2).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_failed_fetch_keeps_the_rules_and_is_retried_with_no_new_notice() {
    let bench = Bench::new();
    let remote = Remote::new(Answer::Text("a = 1"));
    Config::new().source(remote.clone()).watch().await.unwrap();
    remote.publish(Answer::Failure);
    tokio::time::sleep(Duration::from_secs(60)).await;
    assert_eq!(permits("a"), 1.0);
    assert_eq!(bench.logs.matching(&["connection refused"]).len(), 1);

    remote.set_quietly(Answer::Text("a = 2"));
    tokio::time::sleep(Duration::from_secs(5)).await;
    assert_eq!(permits("a"), 2.0);
}

#[tokio::test(start_paused = true)]
async fn a_source_with_only_load_is_polled_and_reloads_only_when_it_differs() {
    struct Polled(Remote);

    #[async_trait]
    impl Source for Polled {
        async fn load(&self) -> Result<Document, ConfigError> {
            self.0.load().await
        }
    }

    let bench = Bench::new();
    let remote = Remote::new(Answer::Text("a = 1"));
    let watch = Config::new().source(Polled(remote.clone())).watch().await.unwrap();
    remote.set_quietly(Answer::Text("a = 2"));
    tokio::time::sleep(Duration::from_secs(10)).await;
    assert_eq!(bench.logs.matching(&["reloaded", "Polled"]).len(), 1);

    watch.stop();
    remote.set_quietly(Answer::Text("a = 3"));
    tokio::time::sleep(Duration::from_secs(10)).await;
    assert_eq!(permits("a"), 2.0);
}
