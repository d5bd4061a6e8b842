//! A source that keeps a cache.

use std::{
    sync::{Arc, Barrier, Mutex, OnceLock},
    thread,
    time::Duration,
};

use throttlebox::{Config, ConfigError, Document, MemorySource, Source, Watch, async_trait};

use crate::support::*;

#[derive(Default)]
struct Server {
    /// `None` while it is down.
    text: Mutex<Option<&'static str>>,
    cache: Mutex<Option<Document>>,
    /// Met twice inside a reload, to hold it open.
    pause: OnceLock<Barrier>,
}

struct Cached(Arc<Server>);

#[async_trait]
impl Source for Cached {
    async fn load(&self) -> Result<Document, ConfigError> {
        self.0.text.lock().unwrap().map(toml).ok_or_else(|| ConfigError::unavailable("down"))
    }

    fn applied(&self, document: &Document) {
        *self.0.cache.lock().unwrap() = Some(document.clone());
        if let Some(pause) = self.0.pause.get() {
            pause.wait();
            pause.wait();
        }
    }

    fn fallback(&self) -> Option<Document> {
        self.0.cache.lock().unwrap().clone()
    }
}

async fn start(text: Option<&'static str>, cache: Option<&str>) -> (Arc<Server>, Watch) {
    let (text, cache) = (text.into(), cache.map(toml).into());
    let server = Arc::new(Server { text, cache, ..Server::default() });
    let local = MemorySource::new();
    local.replace(toml("a.permits = 1")).unwrap();
    let config = Config::new().source(local).source(Cached(server.clone()));
    (server, config.watch().await.unwrap())
}

#[tokio::test(start_paused = true)]
async fn a_start_takes_the_answer_then_the_cache_then_the_local_values() {
    let cases = [
        (Some("a = 3"), Some("a = 2"), 3),
        (Some("a.permits = -3"), Some("a = 2"), 2),
        (None, Some("a = 2"), 2),
        (None, Some("a.permits = -2"), 1),
        (Some("a.permits = -3"), Some("a.permits = -2"), 1),
        (None, None, 1),
    ];
    for (text, cache, count) in cases {
        let _bench = Bench::new();
        let (server, watch) = start(text, cache).await;
        let source = || watch.status().sources()[1].clone();
        assert_eq!(permits("a"), f64::from(count));
        assert_eq!(source().is_on_fallback(), count == 2);
        assert_eq!(source().error().is_none(), count == 3);
        assert_eq!(source().last_success().is_some(), count == 3);
        assert_eq!(*server.cache.lock().unwrap(), if count == 3 { text } else { cache }.map(toml));

        *server.text.lock().unwrap() = Some("a = 2");
        until("it recovers", || watch.error().is_none() && permits("a") == 2.0).await;
        assert!(!source().is_on_fallback());
        until("it is cached", || *server.cache.lock().unwrap() == Some(toml("a = 2"))).await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_outage_is_one_refusal_however_often_it_is_retried() {
    let _bench = Bench::new();
    let (server, watch) = start(Some("a = 3"), None).await;
    *server.text.lock().unwrap() = None;
    tokio::time::sleep(Duration::from_secs(60)).await;
    assert_eq!((watch.status().refused(), permits("a")), (1, 3.0));
}

#[tokio::test]
async fn no_question_waits_for_a_reload() {
    let _bench = Bench::new();
    let (server, watch) = start(Some("a = 3"), None).await;
    let mut reloads = watch.reloads();
    server.pause.set(Barrier::new(2)).unwrap();
    *server.text.lock().unwrap() = Some("a = 4");
    let asker = thread::spawn(move || {
        let pause = server.pause.get().unwrap();
        pause.wait();
        let _ = (watch.error(), watch.limits(), watch.unmatched(), watch.reloads());
        let answers = (watch.status().applied(), watch.values("a")[0].value().to_owned());
        pause.wait();
        answers
    });
    reloads.recv().await.unwrap();
    assert_eq!(asker.join().unwrap(), (1, "4".to_owned()));
}
