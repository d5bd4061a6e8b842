//! The state of this node's link to Redis, which global rules depend on.
//!
//! ```
//! use throttlebox::redis::{self, State};
//!
//! let status = redis::status();
//! if status.state() == State::Away {
//!     println!("one of {} nodes, deciding alone: {:?}", status.nodes(), status.last_error());
//! }
//! ```

use std::time::SystemTime;

use crate::registry::Registry;

/// Where global rules are being decided.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum State {
    /// `settings.redis` is not set.
    Off,
    /// The first connection to this address is being made. Calls wait for it within their deadline.
    Connecting,
    /// In Redis.
    Up,
    /// On this node, as `settings.redis_outage` says, until a probe reaches Redis.
    Away,
}

/// The link to Redis at one moment.
#[derive(Debug, Clone)]
pub struct Status {
    pub(crate) state: State,
    pub(crate) since: SystemTime,
    pub(crate) nodes: u64,
    pub(crate) last_error: Option<String>,
    pub(crate) round_trips: u64,
}

impl Status {
    /// Where global rules are being decided.
    pub fn state(&self) -> State {
        self.state
    }

    /// When that state began.
    pub fn since(&self) -> SystemTime {
        self.since
    }

    /// The nodes last seen, this one included, or `settings.expected_nodes` before any was.
    pub fn nodes(&self) -> u64 {
        self.nodes
    }

    /// The latest failure at this address, which stays after Redis is back. It holds no password.
    pub fn last_error(&self) -> Option<&str> {
        self.last_error.as_deref()
    }

    /// The commands sent on behalf of rules since the process began. Heartbeats are not counted.
    pub fn round_trips(&self) -> u64 {
        self.round_trips
    }
}

/// The link as it is now. This never waits for Redis.
pub fn status() -> Status {
    Registry::current().env.fleet.status()
}
