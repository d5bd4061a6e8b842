use serde_json::Value;
use throttlebox::{Algorithm, Config, ConfigError, Document, Format, Limiter, MemorySource, Rule};

use crate::ways::Subject;

/// At most `permits` in any second.
pub fn window(permits: u32) -> Rule {
    Rule::new().permits(permits).algorithm(Algorithm::SlidingWindow)
}

pub fn named(name: &str) -> Subject {
    Subject::of(Limiter::named(name))
}

pub async fn load_file(name: &str, text: &str) -> Result<(), ConfigError> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), text).unwrap();
    Config::new().file(folder.path().join(name)).load().await
}

/// A configuration that a test replaces.
pub struct Live(MemorySource);

impl Live {
    pub async fn new() -> Self {
        let source = MemorySource::new();
        Config::new().source(source.clone()).load().await.unwrap();
        Self(source)
    }

    #[track_caller]
    pub fn toml(&self, text: &str) {
        self.0.replace(Document::parse(text, Format::Toml).unwrap()).unwrap();
    }

    pub fn try_json(&self, rules: &Value) -> Result<(), ConfigError> {
        self.0.replace(Document::parse(&rules.to_string(), Format::Json)?)
    }

    #[track_caller]
    pub fn json(&self, rules: &Value) {
        self.try_json(rules).unwrap();
    }
}

pub async fn load(rules: Value) -> Live {
    let live = Live::new().await;
    live.json(&rules);
    live
}
