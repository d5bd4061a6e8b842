//! Nodes that share a limit, and what must hold of their answers.

use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, thread};

use tempfile::TempDir;
use throttlebox_tests::load::{Answer, Load};
use throttlebox_tests::node::Node;
use throttlebox_tests::redis::{self, wait_until};

/// Permits a second. Each node is offered half as many again.
pub const RATE: f64 = 200.0;
/// Without Redis this admits nothing, so the nodes' shares cannot pass for a global limit.
pub const ONLY_ON_REDIS: &str =
    r#"api = { permits = "200/s", scope = "global", local_permits = 0 }"#;
pub const WITH_SHARES: &str = r#"api = { permits = "200/s", scope = "global" }"#;
/// For tests in which a busy machine must not look like an outage.
pub const PATIENT: &str = r#"redis_timeout = "1s""#;
const PROBE: &str = r#"probe = { permits = "1000/s", scope = "global", local_permits = 0 }"#;

/// The machine, for one test at a time. `None` if the test is left out.
pub fn turn() -> Option<MutexGuard<'static, ()>> {
    static TURN: Mutex<()> = Mutex::new(());
    redis::installed().then(|| TURN.lock().unwrap_or_else(PoisonError::into_inner))
}

/// The line of `[settings]` that names a deployment.
pub fn at(url: &str) -> String {
    format!("redis = {url:?}\n")
}

pub struct Fleet {
    pub nodes: Vec<Node>,
    _directory: TempDir,
}

impl Fleet {
    /// Three nodes that have seen each other.
    pub fn of_three(limits: &str, settings: &str) -> Self {
        let fleet = Self::start(3, limits, settings);
        fleet.wait_for_state("up 3");
        fleet
    }

    pub fn start(size: usize, limits: &str, settings: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let file = directory.path().join("limits.toml");
        fs::write(&file, format!("{limits}\n{PROBE}\n[settings]\n{settings}")).unwrap();
        let start = |_| Node::start(Command::new(env!("CARGO_BIN_EXE_node")).arg(&file));
        Self { nodes: (0..size).map(start).collect(), _directory: directory }
    }

    /// Waits until each node reports `state`: whether Redis is up, and the number of nodes.
    #[track_caller]
    pub fn wait_for_state(&self, state: &str) {
        wait_until(state, || self.nodes.iter().all(|node| node.get("/state").1 == state));
    }

    /// Call this when Redis has just become able to serve.
    #[track_caller]
    pub fn assert_back_within_5_s(&self) {
        let returned = Instant::now();
        let on_redis =
            |node: &Node| node.get("/probe").0 == 200 && node.get("/state").1.starts_with("up");
        wait_until("every node is on Redis", || self.nodes.iter().all(on_redis));
        assert!(returned.elapsed() < Duration::from_secs(5), "it took {:?}", returned.elapsed());
    }

    pub fn overload(&self) -> Load {
        overload(&self.nodes)
    }
}

/// Starts the load, and returns when it has spent the burst.
pub fn overload(nodes: &[Node]) -> Load {
    let load = Load::start(nodes, "/api");
    spend_burst(&load);
    load
}

pub fn spend_burst(load: &Load) {
    let start = Instant::now();
    wait_until("calls are refused", || {
        load.since(start).iter().filter(|answer| answer.status == Some(429)).count() >= 100
    });
}

/// The answers of one stretch of time.
pub struct Stretch {
    pub answers: Vec<Answer>,
    seconds: f64,
}

impl Stretch {
    /// Starts now, runs `events`, and lasts at least `seconds`.
    pub fn measure(load: &Load, seconds: u64, events: impl FnOnce()) -> Self {
        let start = Instant::now();
        events();
        thread::sleep(Duration::from_secs(seconds).saturating_sub(start.elapsed()));
        Self { answers: load.since(start), seconds: start.elapsed().as_secs_f64() }
    }

    #[track_caller]
    pub fn assert_rate(&self, rate: f64, tolerance: f64) {
        let admitted = self.answers.iter().filter(|answer| answer.status == Some(200)).count();
        let (offered, seconds) = (self.answers.len(), self.seconds);
        let error = admitted as f64 / (rate * seconds) - 1.0;
        let found = format!("{admitted} of {offered} in {seconds:.2} s: {:+.1}%", error * 100.0);
        println!("{found}");
        assert!(error.abs() <= tolerance, "{found}");
    }
}

#[track_caller]
pub fn assert_within_5_percent(load: &Load) {
    Stretch::measure(load, 3, || ()).assert_rate(RATE, 0.05);
}

/// Stops the load. No request may have hung or failed.
#[track_caller]
pub fn assert_all_answered(load: Load) {
    for answer in load.stop() {
        assert!(matches!(answer.status, Some(200 | 429)), "{answer:?}");
        assert!(answer.took < Duration::from_secs(3), "{answer:?}");
    }
}
