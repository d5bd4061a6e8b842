//! Puts rows that are a little out of order into order of time, in bounded memory.

use std::{collections::BTreeMap, time::Duration};

use crate::trace::{Event, seconds::Seconds};

/// How far a row may lie behind the latest one above it.
const WINDOW: Duration = Duration::from_secs(60);
/// The most that the rows held back may weigh.
const MAX_BYTES: usize = 16 << 20;

/// Events that a later row could still precede, each with an `M` of its owner's.
pub(super) struct Order<M> {
    /// By time, and then by place in the trace.
    held: BTreeMap<(Duration, u64), Box<(Event, M)>>,
    serial: u64,
    bytes: usize,
    latest: Duration,
    /// The time of the last event that was let go.
    released: Duration,
}

impl<M> Order<M> {
    pub(super) fn new() -> Self {
        let (latest, released) = Default::default();
        Self { held: BTreeMap::new(), serial: 0, bytes: 0, latest, released }
    }

    /// The cause, if an event at this time comes too late to be put in its place.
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

    pub(super) fn push(&mut self, event: Event, mark: M) {
        self.serial += 1;
        self.bytes += weight(&event);
        self.latest = self.latest.max(event.at);
        self.held.insert((event.at, self.serial), Box::new((event, mark)));
    }

    /// The earliest event, if it need not or cannot be held any longer.
    pub(super) fn pop(&mut self, is_ended: bool) -> Option<(Event, M)> {
        let first = self.held.first_entry()?;
        let is_due = is_ended || first.key().0 + WINDOW <= self.latest || self.bytes > MAX_BYTES;
        let (event, mark) = *is_due.then(|| first.remove())?;
        self.bytes -= weight(&event);
        self.released = event.at;
        Some((event, mark))
    }
}

fn weight(event: &Event) -> usize {
    let texts = [&event.limit, &event.key, &event.caller, &event.entry, &event.set_permits];
    size_of::<Event>() + texts.map(String::len).iter().sum::<usize>()
}
