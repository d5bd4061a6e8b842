//! The layer as a gateway filter, on a clock that stands still.

mod apps;
mod exchange;
mod identity;
mod order;
mod paths;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use throttlebox::{Format, Limiter};
use throttlebox_tests::frameworks::Framework;
use throttlebox_tests::http::{Client, Server, ThreadSetup, eventually};
use throttlebox_tests::{logs::Logs, stage::Stage};

/// Where the layers stand, beside authentication.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Layout {
    Inside,
    /// The same, with a hook for refusals.
    Hooked,
    Outside,
    /// One for routes outside, and an ordinary one inside.
    Split,
    /// The same, with the ordinary one on other routes only.
    Partial,
    RoutesOnly,
}

struct Gateway {
    client: Client,
    logs: Logs,
    authentications: Arc<AtomicUsize>,
    _server: Server,
    stage: Stage,
}

impl Gateway {
    async fn start(framework: Framework, layout: Layout, limits: &str) -> Self {
        let (stage, logs) = (Stage::new(limits, Format::Toml).await, Logs::capture());
        let (enter, log) = (stage.thread_setup(), logs.dispatch());
        let setup: ThreadSetup = Arc::new(move || {
            enter();
            std::mem::forget(tracing::dispatcher::set_default(&log));
        });
        let authentications = Arc::<AtomicUsize>::default();
        let server = match framework {
            Framework::Axum => apps::axum(setup, layout, authentications.clone()),
            Framework::Actix => apps::actix(setup, layout, authentications.clone()),
        };
        Self { client: server.client(), logs, authentications, _server: server, stage }
    }

    async fn get<const N: usize>(&self, paths: [&str; N]) -> [u16; N] {
        let mut statuses = [0; N];
        for (status, path) in statuses.iter_mut().zip(paths) {
            *status = self.client.get(path).await.status;
        }
        statuses
    }

    /// One request with each of these values of `header`.
    async fn each<const N: usize>(&self, path: &str, header: &str, values: [&str; N]) -> [u16; N] {
        let mut statuses = [0; N];
        for (status, value) in statuses.iter_mut().zip(values) {
            *status = self.client.send("GET", path, &[(header, value)]).await.status;
        }
        statuses
    }

    fn authentications(&self) -> usize {
        self.authentications.load(SeqCst)
    }
}

fn in_flight(limit: &str) -> u64 {
    Limiter::named(limit).stats().in_flight()
}

async fn until_free(limit: &str) {
    eventually("the slot is free", async || in_flight(limit) == 0).await;
}
