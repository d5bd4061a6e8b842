//! The access logs of nginx and Apache. A line that cannot be replayed is counted and skipped.

mod entry;
mod head;
mod lines;
mod spread;
mod stamp;
mod tally;

use std::time::Duration;

pub use self::head::Head;
use self::{
    entry::{Entry, Took},
    lines::Lines,
    spread::{Spread, Stamped},
    stamp::Stamps,
    tally::Tally,
};
use super::{Event, Input, Subject};
use crate::failure::Failure;

/// How long a request with no duration holds its slots, unless the user says.
const USUAL_HOLD: Duration = Duration::from_millis(100);

/// Whether any line of `text` is an access log's.
pub(super) fn has_entry(text: &[u8]) -> bool {
    let mut stamps = Stamps::default();
    let mut lines = text.split(|byte| matches!(byte, b'\n' | b'\r'));
    lines.any(|line| Entry::parse(line.trim_ascii(), &mut stamps).is_some())
}

pub struct AccessLog {
    name: String,
    lines: Lines,
    is_ended: bool,
    stamps: Stamps,
    spread: Spread,
    hold: Duration,
    tally: Tally,
}

impl AccessLog {
    pub(super) fn new(input: Input, hold: Option<Duration>) -> Self {
        let (stamps, spread, tally) = Default::default();
        let (lines, hold) = (Lines::new(input.bytes), hold.unwrap_or(USUAL_HOLD));
        Self { name: input.name, lines, is_ended: false, stamps, spread, hold, tally }
    }

    fn read_ahead(&mut self) -> Result<(), Failure> {
        while !self.is_ended && self.spread.wants_more() {
            let line =
                self.lines.advance().map_err(|error| Failure::unreadable(&self.name, &error))?;
            let Some(line) = line else {
                self.is_ended = true;
                break;
            };
            let Some(entry) = Entry::parse(self.lines.text(), &mut self.stamps) else {
                self.tally.malformed.add(line);
                continue;
            };
            let Entry { second, took, .. } = entry;
            match Head::of(&entry) {
                Some(head) => self.spread.push(Stamped { line, second, took, head }),
                None => self.tally.no_request.add(line),
            }
        }
        Ok(())
    }

    pub(super) fn read(&mut self) -> Result<Option<Event>, Failure> {
        let (Stamped { line, took, head, .. }, stamp) = loop {
            self.read_ahead()?;
            match self.spread.pop() {
                None => return Ok(None),
                Some((stamped, None)) => self.tally.disordered.add(stamped.line),
                Some((stamped, Some(stamp))) => break (stamped, stamp),
            }
        };
        let (count, at, hold) = match took {
            Some(Took::UntilStamp(span)) => {
                (&mut self.tally.in_seconds, stamp.saturating_sub(span), span)
            }
            Some(Took::FromStamp(span)) => (&mut self.tally.in_micros, stamp, span),
            None => (&mut self.tally.untimed, stamp, self.hold),
        };
        *count += 1;
        let settled = self.spread.earliest();
        Ok(Some(Event { line, at, hold, settled, subject: Subject::Request(head) }))
    }

    pub(super) fn notes(&self) -> Vec<String> {
        self.tally.notes(self.hold)
    }
}
