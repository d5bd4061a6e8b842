//! Global rates on a real Redis: leases, remembered refusals, and sets of rules.

mod leases;
mod sets;

use throttlebox::{Config, Document, Format, Limiter, MemorySource, test_util::Sandbox};
use throttlebox_tests::redis::Server;

/// A process of the fleet, with limits of its own and its own connection.
struct Node {
    sandbox: Sandbox,
    source: MemorySource,
    settings: String,
}

impl Node {
    async fn start(redis: &Server, settings: &str, limits: &str) -> Self {
        // A long deadline, so that a busy machine is not taken for an outage.
        let settings =
            format!("[settings]\nredis = '{}'\nredis_timeout = '5s'\n{settings}", redis.url());
        let node = Self { sandbox: Sandbox::realtime(), source: MemorySource::new(), settings };
        node.reload(limits);
        Config::new().source(node.source.clone()).watch().await.unwrap();
        node
    }

    fn reload(&self, limits: &str) {
        let text = format!("{limits}\n{}", self.settings);
        self.source.replace(Document::parse(&text, Format::Toml).unwrap()).unwrap();
    }

    fn limiter(&self, name: &str) -> Limiter {
        let _entered = self.sandbox.handle().enter();
        Limiter::named(name)
    }
}

/// How many of `calls` calls, made one after another, are admitted.
async fn admitted(limiter: &Limiter, calls: usize) -> usize {
    let mut admitted = 0;
    for _ in 0..calls {
        admitted += usize::from(limiter.acquire().await.is_ok());
    }
    admitted
}

/// Waits for something that happens in the background.
async fn eventually(mut holds: impl AsyncFnMut() -> bool) {
    let pause = std::time::Duration::from_millis(20);
    for _ in 0..1500 {
        if holds().await {
            return;
        }
        tokio::time::sleep(pause).await;
    }
    panic!("it did not happen within 30 s");
}

macro_rules! redis {
    () => {
        match throttlebox_tests::redis::installed() {
            true => throttlebox_tests::redis::Server::start(),
            false => return,
        }
    };
}
use redis;
