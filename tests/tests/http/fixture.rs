//! A running application that follows a file, in a sandbox.

use std::io::Write;
use std::sync::Arc;
use std::{fs, mem};

use tempfile::{NamedTempFile, TempDir};
use throttlebox::test_util::Sandbox;
use throttlebox::{Limiter, Permits};
pub use throttlebox_tests::frameworks::Framework;
use throttlebox_tests::http::{Client, Reply, Server, ThreadSetup, eventually};
use throttlebox_tests::logs::Logs;
use tokio::task::JoinHandle;
use tracing::dispatcher;

use crate::handlers::Latch;
use crate::{actix_app, axum_app};

/// A default limit of one slot, with no queue.
pub const ONE_SLOT: &str = "default = { permits = 1, max_wait = '0s' }";

pub struct Fixture {
    pub client: Client,
    pub latch: Arc<Latch>,
    pub logs: Logs,
    directory: TempDir,
    _server: Server,
    _sandbox: Sandbox,
}

impl Fixture {
    pub async fn start(framework: Framework, limits: &str) -> Self {
        Self::with_default_key(framework, limits, "default").await
    }

    pub async fn with_default_key(framework: Framework, limits: &str, key: &'static str) -> Self {
        let (sandbox, directory) = (Sandbox::realtime(), tempfile::tempdir().unwrap());
        let logs = Logs::capture();

        let path = directory.path().join("limits.toml");
        fs::write(&path, limits).unwrap();
        throttlebox::watch(&path).await.unwrap();

        let (handle, log) = (sandbox.handle(), logs.dispatch());
        let setup: ThreadSetup =
            Arc::new(move || mem::forget((handle.enter(), dispatcher::set_default(&log))));
        let latch = Latch::new();
        let server = match framework {
            Framework::Axum => axum_app::serve(setup, latch.clone(), key),
            Framework::Actix => actix_app::serve(setup, latch.clone(), key),
        };
        let client = server.client();
        Self { client, latch, logs, directory, _server: server, _sandbox: sandbox }
    }

    pub async fn status(&self, path: &str) -> u16 {
        self.client.get(path).await.status
    }

    /// Sends a request whose handler, once it starts, lasts until it is released.
    pub fn send_held(&self, path: &str) -> JoinHandle<Reply> {
        let (client, path) = (self.client, format!("{path}?hold"));
        tokio::spawn(async move { client.get(&path).await })
    }

    /// Sends such a request, and waits until its handler has started.
    pub async fn hold(&self, path: &str) -> JoinHandle<Reply> {
        let before = self.latch.entered();
        let request = self.send_held(path);
        eventually(&format!("{path} is admitted"), async || self.latch.entered() > before).await;
        request
    }

    /// Releases the request that has been held longest, and waits for its success.
    pub async fn finish(&self, request: JoinHandle<Reply>) {
        self.latch.release_one();
        assert_eq!(request.await.unwrap().status, 200);
    }

    /// Saves the file, as an editor does.
    pub fn save(&self, limits: &str) {
        let mut file = NamedTempFile::new_in(&self.directory).unwrap();
        file.write_all(limits.as_bytes()).unwrap();
        file.persist(self.directory.path().join("limits.toml")).unwrap();
    }

    /// Saves the file, and waits until `limit` has `permits`.
    pub async fn reload(&self, limits: &str, limit: &str, permits: u32) {
        self.save(limits);
        let applied = async || Limiter::named(limit).permits() == Permits::from(permits);
        eventually("the saved file is applied", applied).await;
    }
}

pub fn admitted(limit: &str) -> u64 {
    Limiter::named(limit).stats().admitted()
}

pub async fn until_waiting(limit: &str, calls: usize) {
    eventually("calls queue", async || Limiter::named(limit).stats().waiting() == calls).await;
}
