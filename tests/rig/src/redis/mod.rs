//! Real `redis-server` processes on loopback, which end when their values are dropped.
//!
//! Everything here blocks, so it serves plain and async tests alike.
//!
//! ```no_run
//! use throttlebox_rig::redis::{self, Server};
//!
//! if !redis::installed() {
//!     return;
//! }
//! let mut server = Server::start();
//! println!("[settings]\nredis = {:?}", server.url());
//! assert_eq!(server.command(&["PING"]), "PONG");
//! server.restart();
//! ```

mod cluster;
mod sentinel;
mod server;

use std::thread;
use std::time::{Duration, Instant};

pub use self::cluster::Cluster;
pub use self::sentinel::Sentinels;
pub use self::server::Server;
pub use crate::process::Process;
use crate::programs;

/// Whether Redis is installed. If not, the test should return, and is listed as left out.
pub fn installed() -> bool {
    ["redis-server", "redis-cli"].into_iter().all(|program| programs::find(program).is_some())
}

/// Blocks until `holds` does, and fails the test with `what` if that takes 30 seconds.
#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !holds() {
        assert!(Instant::now() < deadline, "never happened: {what}");
        thread::sleep(Duration::from_millis(20));
    }
}
