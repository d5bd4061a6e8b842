use std::{
    fs,
    path::PathBuf,
    time::{Duration, Instant},
};

use tempfile::TempDir;
use throttlebox::{
    Config, ConfigError, Document, Format, Limiter, MemorySource, Rule, Watch, test_util::Sandbox,
};
use throttlebox_tests::logs::Logs;

/// An isolated registry on a frozen clock, with its log and a folder for its files.
pub struct Bench {
    pub sandbox: Sandbox,
    pub logs: Logs,
    folder: TempDir,
}

impl Bench {
    pub fn new() -> Self {
        Self { sandbox: Sandbox::frozen(), logs: Logs::capture(), folder: TempDir::new().unwrap() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub async fn load(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<(), ConfigError> {
        Config::new().file(self.write(name, contents)).load().await
    }

    pub async fn watch(&self, name: &str, contents: &str) -> Watch {
        Config::new().file(self.write(name, contents)).watch().await.unwrap()
    }

    /// A source in memory, above a TOML file.
    pub async fn memory_over(&self, file: &str) -> MemorySource {
        let memory = MemorySource::new();
        let config = Config::new().source(memory.clone()).file(self.write("limits.toml", file));
        config.load().await.unwrap();
        memory
    }
}

pub fn toml(text: &str) -> Document {
    Document::parse(text, Format::Toml).unwrap()
}

pub fn permits(name: &str) -> f64 {
    Limiter::named(name).permits().get()
}

/// Makes the program use these names, as an attribute would.
pub fn register(names: &[&str]) -> Vec<Limiter> {
    names.iter().map(|name| Limiter::named_or(name, Rule::new()).unwrap()).collect()
}

/// How many of 1,000 calls pass at one instant, all held at once.
pub fn passing(limiter: &Limiter) -> usize {
    (0..1000).map_while(|_| limiter.try_acquire().ok()).collect::<Vec<_>>().len()
}

pub async fn until(what: &str, holds: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

pub async fn until_permits(name: &str, count: u32) {
    until(&format!("{name} has {count} permits"), || permits(name) == f64::from(count)).await;
}

#[track_caller]
pub fn assert_fault(error: &ConfigError, line: usize, key: &str, cause: &str) {
    assert_eq!((error.line(), error.key()), (Some(line), Some(key)), "{error}");
    assert!(error.cause().contains(cause), "{error}");
}
