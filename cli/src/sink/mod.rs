//! Observers of a replay, which write what the command prints.

mod decisions;
mod observer;
mod pending;
mod report;
mod spool;
mod summary;
mod tally;
mod tolerant;

use std::time::Duration;

use throttlebox::{__cli::Rehearsal, Rejected};

pub use self::{
    observer::Observer,
    report::{About, ReportFile},
    tolerant::Tolerant,
};
use crate::{failure::Failure, trace::Event};

pub trait Sink {
    /// What it needs to know of an event when the verdict comes.
    type Mark;

    /// Sees each event in trace order. `is_known` says that the configuration mentions its limit.
    fn arrived(&mut self, event: &Event, is_known: bool) -> Result<Self::Mark, Failure>;

    /// Sees one verdict for each event, in order of time.
    fn decided(&mut self, mark: Self::Mark, verdict: Verdict<'_>) -> Result<(), Failure>;

    fn finish(self, limits: &Rehearsal) -> Result<(), Failure>;
}

#[derive(Clone, Copy)]
pub struct Verdict<'a> {
    pub outcome: Outcome<'a>,
    /// From the event to its verdict.
    pub wait: Duration,
}

#[derive(Clone, Copy)]
pub enum Outcome<'a> {
    Admitted,
    Rejected(&'a Rejected),
    /// The trace is over, and nothing is left that could end the call's wait.
    Stranded,
    Reloaded,
}

impl Outcome<'_> {
    /// Why the call was not admitted, if it was not.
    fn reason(self) -> Option<&'static str> {
        match self {
            Self::Rejected(rejected) => Some(rejected.reason().as_str()),
            Self::Stranded => Some("waits_forever"),
            Self::Admitted | Self::Reloaded => None,
        }
    }
}
