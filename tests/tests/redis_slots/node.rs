//! A node with one global limit of slots, whose calls do not wait unless they say so.

use std::time::Duration;

use throttlebox::{
    Config, Document, Format, Limiter, MemorySource, Permit,
    redis::State,
    test_util::{Handle, Sandbox},
};
use throttlebox_rig::redis::{self, Server};

/// Far longer than anything here takes.
pub const PATIENCE: Duration = Duration::from_secs(30);
/// For tests in which a busy machine must not be taken for an outage.
pub const STEADY: &str = "redis_timeout = '5s'";
pub const STRICT: &str = "redis_timeout = '5s'\nredis_strict = true";

pub struct Node {
    pub limiter: Limiter,
    /// The limit that a `related` rule watches.
    pub other: Limiter,
    source: MemorySource,
    settings: String,
    registry: Handle,
}

pub fn server() -> Option<Server> {
    redis::installed().then(Server::start)
}

/// The keys of slots that are in Redis.
pub fn keys(server: &Server) -> Vec<String> {
    server.keys().into_iter().filter(|key| key.contains("jobs")).collect()
}

/// The slots that Redis counts for all nodes and keys.
pub fn held(server: &Server) -> u64 {
    let holders = keys(server).into_iter().map(|key| server.command(&["HVALS", &key]));
    let held = |holder: &str| holder.split(' ').nth(2)?.parse::<u64>().ok();
    holders.map(|holders| holders.lines().filter_map(held).sum::<u64>()).sum()
}

fn document(settings: &str, rule: &str) -> Document {
    let wait = if rule.contains("max_wait") { "" } else { "max_wait = '0s'" };
    let text = format!(
        "[settings]\n{settings}\n[other]\npermits = 1000000\n\
         [jobs]\nalgorithm = 'concurrency'\nscope = 'global'\n{wait}\n{rule}"
    );
    Document::parse(&text, Format::Toml).unwrap()
}

impl Node {
    pub async fn start(url: &str, settings: &str, rule: &str) -> Self {
        let (sandbox, source) = (Sandbox::realtime(), MemorySource::new());
        let settings = format!("redis = '{url}'\n{settings}");
        source.replace(document(&settings, rule)).unwrap();
        Config::new().source(source.clone()).watch().await.unwrap();
        let (limiter, other) = (Limiter::named("jobs"), Limiter::named("other"));
        Self { limiter, other, source, settings, registry: sandbox.handle() }
    }

    pub async fn pair(server: &Server, settings: &str, rule: &str) -> (Self, Self) {
        let url = server.url();
        (Self::start(&url, settings, rule).await, Self::start(&url, settings, rule).await)
    }

    pub fn state(&self) -> State {
        let _entered = self.registry.enter();
        throttlebox::redis::status().state()
    }

    pub fn reload(&self, rule: &str) {
        self.source.replace(document(&self.settings, rule)).unwrap();
    }

    /// A slot, however long it takes.
    pub async fn wait(&self) -> Permit {
        self.limiter.call().timeout(PATIENCE).acquire().await.unwrap()
    }
}
