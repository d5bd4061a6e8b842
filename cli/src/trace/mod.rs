//! Readers, which turn recorded traffic into events.

mod access;
mod columns;
mod decode;
mod input;
mod layout;
mod recording;
mod records;
pub mod seconds;

use std::{fmt::Display, sync::Arc, time::Duration};

pub use self::{access::Head, columns::CsvTrace, input::Input, recording::Recording};
use crate::failure::Failure;

/// A call or a reload. Empty text stands for a value that is not given.
#[derive(Debug, Clone, Default)]
pub struct Event {
    /// The line of the trace on which it starts.
    pub line: u64,
    pub at: Duration,
    pub limit: String,
    pub cost: u64,
    pub key: String,
    pub caller: String,
    pub entry: String,
    pub hold: Duration,
    pub priority: bool,
    /// If it is given, the event is a reload.
    pub set_permits: String,
    /// The address of a request in an access log.
    pub client: String,
    /// The path of a request in an access log, without its query.
    pub path: String,
    /// The rest of a request in an access log. Its limits are for the configuration to say.
    pub head: Option<Head>,
    /// The limits that such a request meets, outer first. The replay sets them, and sets `limit` to
    /// the innermost route's, or else to the default.
    pub met: Vec<Arc<str>>,
}

pub trait Trace {
    /// Overwrites `event` with the next one. Returns false at the end.
    fn read(&mut self, event: &mut Event) -> Result<bool, Failure>;

    /// An error that points at `line` of this trace.
    fn fault(&self, line: u64, cause: impl Display) -> Failure;

    /// The Unix time at which `at` is 0, if the trace has dates. Asked after the last event.
    fn start(&self) -> Option<Duration> {
        None
    }

    /// What was skipped and assumed, a sentence each. Asked after the last event.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}
