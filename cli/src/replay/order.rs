//! Puts rows that are a little out of order into order of time, in bounded memory.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use crate::trace::seconds::Seconds;

/// How far a row may lie behind the latest one above it.
const WINDOW: Duration = Duration::from_secs(60);
/// The most that the rows held back may weigh.
const MAX_BYTES: usize = 16 << 20;

/// A row's time, and then its place in the trace.
type Rank = (Duration, u64);

/// Rows that a later one could still precede, each with its weight.
pub(super) struct Order<T> {
    /// Those that were the latest when they came, as nearly all are.
    timely: VecDeque<(Rank, (T, usize))>,
    late: BTreeMap<Rank, (T, usize)>,
    serial: u64,
    bytes: usize,
    latest: Duration,
    /// Rows up to this time need not wait for the window to pass.
    pub(super) settled: Duration,
    released: Duration,
}

impl<T> Order<T> {
    pub(super) fn new() -> Self {
        let (timely, late, latest, settled, released) = Default::default();
        Self { timely, late, serial: 0, bytes: 0, latest, settled, released }
    }

    /// The time of the last row that was let go, before which no other can be put.
    pub(super) fn released(&self) -> Duration {
        self.released
    }

    /// The cause, if a row at this time comes too late to be put in its place.
    pub(super) fn check(&self, at: Duration) -> Result<(), String> {
        let bound = match at {
            at if at + WINDOW < self.latest => format!("{} s", WINDOW.as_secs()),
            at if at < self.released => format!("{} MiB of rows", MAX_BYTES >> 20),
            _ => return Ok(()),
        };
        let (at, latest) = (Seconds(at), Seconds(self.latest));
        Err(format!(
            "`at` goes back from {latest} to {at}, by over {bound}; sort the trace by time"
        ))
    }

    pub(super) fn push(&mut self, at: Duration, row: T, weight: usize) {
        self.serial += 1;
        self.bytes += weight;
        if at < self.latest {
            self.late.insert((at, self.serial), (row, weight));
        } else {
            self.latest = at;
            self.timely.push_back(((at, self.serial), (row, weight)));
        }
    }

    /// The earliest row, if it need not or cannot be held any longer.
    pub(super) fn pop(&mut self, is_ended: bool) -> Option<T> {
        let timely = self.timely.front().map(|(rank, _)| *rank);
        let late = self.late.first_key_value().map(|(rank, _)| *rank);
        let first = timely.into_iter().chain(late).min()?;
        let is_due = first.0 < self.settled || first.0 + WINDOW <= self.latest;
        if !(is_ended || is_due || self.bytes > MAX_BYTES) {
            return None;
        }
        let (_, (row, weight)) =
            if Some(first) == late { self.late.pop_first() } else { self.timely.pop_front() }?;
        self.bytes -= weight;
        self.released = first.0;
        Some(row)
    }
}
