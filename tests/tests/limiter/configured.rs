//! A limit called `a` that follows a configuration in memory, on a frozen clock.

use throttlebox::{
    Config, ConfigError, Document, Format, Limiter, MemorySource, test_util::Sandbox,
};
use throttlebox_tests::calls::Started;

/// Every rate algorithm as the fields of a rule, with and without a warm-up.
pub const RATES: [&str; 8] = [
    "algorithm = 'token_bucket'",
    "algorithm = 'fixed_window'",
    "algorithm = 'sliding_window'",
    "algorithm = 'leaky_bucket'",
    "algorithm = 'smooth_bursty'",
    "algorithm = 'smooth_warming_up', warmup = '2s'",
    "algorithm = 'leaky_bucket', warmup = '2s'",
    "algorithm = 'sliding_window', warmup = '2s'",
];

pub const SLOTS: &str = "algorithm = 'concurrency'";

pub struct Configured {
    pub limiter: Limiter,
    pub sandbox: Sandbox,
    source: MemorySource,
}

impl Configured {
    /// Each of `rules` is the fields of one rule, in TOML.
    #[track_caller]
    pub fn new(rules: &[&str]) -> Self {
        Self::with_settings(rules, "")
    }

    #[track_caller]
    pub fn with_settings(rules: &[&str], settings: &str) -> Self {
        let (sandbox, source) = (Sandbox::frozen(), MemorySource::new());
        source.replace(document(rules, settings)).unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(Config::new().source(source.clone()).load()).unwrap();
        Self { limiter: Limiter::named("a"), sandbox, source }
    }

    #[track_caller]
    pub fn reload(&self, rules: &[&str]) {
        self.try_reload(rules).unwrap();
    }

    pub fn try_reload(&self, rules: &[&str]) -> Result<(), ConfigError> {
        self.source.replace(document(rules, ""))
    }

    /// Starts a call that may wait.
    pub fn start(&self, key: u64, cost: u64) -> Started {
        let limiter = self.limiter.clone();
        Started::new(async move { limiter.call().key(&key).cost(cost).acquire().await })
    }

    /// How many calls with this key pass at this instant, all held at once.
    pub fn passing(&self, key: u64) -> usize {
        let call = |_| self.limiter.call().key(&key).try_acquire().ok();
        (0..1000).map_while(call).collect::<Vec<_>>().len()
    }
}

fn document(rules: &[&str], settings: &str) -> Document {
    let tables: Vec<_> = rules.iter().map(|fields| format!("{{ {fields} }}")).collect();
    Document::parse(&format!("a = [{}]\n{settings}", tables.join(", ")), Format::Toml).unwrap()
}
