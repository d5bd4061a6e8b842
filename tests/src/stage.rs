//! Limits for a server under test: a sandbox whose clock stands still, and a configuration in memory.

use std::{mem, sync::Arc, time::Duration};

use throttlebox::{Config, Document, Format, MemorySource, test_util::Sandbox};

use crate::http::ThreadSetup;

/// The limits of one test. The thread that makes it is inside its sandbox.
#[derive(Debug)]
pub struct Stage {
    sandbox: Sandbox,
    source: MemorySource,
    format: Format,
}

impl Stage {
    /// Puts `limits` in force.
    pub async fn new(limits: &str, format: Format) -> Self {
        let stage = Self { sandbox: Sandbox::frozen(), source: MemorySource::new(), format };
        stage.reload(limits);
        Config::new().source(stage.source.clone()).watch().await.unwrap();
        stage
    }

    /// Replaces the configuration. The new one is in force on return.
    pub fn reload(&self, limits: &str) {
        self.source.replace(Document::parse(limits, self.format).unwrap()).unwrap();
    }

    /// Moves the clock.
    pub fn advance(&self, by: Duration) {
        self.sandbox.advance(by);
    }

    /// What puts a server's threads under these limits.
    pub fn thread_setup(&self) -> ThreadSetup {
        let handle = self.sandbox.handle();
        Arc::new(move || mem::forget(handle.enter()))
    }
}
