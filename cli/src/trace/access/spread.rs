//! Spreads the requests of each second evenly over it, which takes reading ahead to count them.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use super::{Head, entry::Took};

/// By how many seconds a line may be out of order.
pub(super) const DISORDER: u64 = 60;
/// The most that the lines read ahead may weigh.
const MAX_BYTES: usize = 16 << 20;
/// A line is a stray if so many lines below it are all far behind it.
const WITNESSES: usize = 3;

pub(super) struct Stamped {
    pub(super) line: u64,
    pub(super) second: u64,
    pub(super) took: Option<Took>,
    pub(super) head: Head,
}

impl Stamped {
    /// The second in which the server wrote the line. A log is in this order, more or less.
    fn written(&self) -> u64 {
        match self.took {
            Some(Took::FromStamp(span)) => self.second + span.as_secs(),
            _ => self.second,
        }
    }

    /// The request began at this time or within a second after it.
    fn began(&self) -> Duration {
        let stamp = Duration::from_secs(self.second);
        match self.took {
            Some(Took::UntilStamp(span)) => stamp.saturating_sub(span),
            _ => stamp,
        }
    }

    fn weight(&self) -> usize {
        size_of::<Self>() + self.head.weight()
    }
}

#[derive(Default)]
struct Second {
    lines: u64,
    given: u64,
}

#[derive(Default)]
pub(super) struct Spread {
    /// In the log's order.
    ahead: VecDeque<Stamped>,
    /// Those that have a line in `ahead`.
    seconds: BTreeMap<u64, Second>,
    /// The number and beginning of each line of `ahead` that began before all those below it.
    earliest: VecDeque<(u64, Duration)>,
    bytes: usize,
    /// The latest stamp that was given a time.
    latest: u64,
}

impl Spread {
    /// Whether lines further down could still share a second with the first.
    pub(super) fn wants_more(&self) -> bool {
        let ends = self.ahead.front().zip(self.ahead.back());
        let is_near = ends.is_none_or(|(first, last)| last.second <= first.second + DISORDER);
        (is_near || self.ahead.len() <= WITNESSES) && self.bytes < MAX_BYTES
    }

    pub(super) fn push(&mut self, line: Stamped) {
        self.seconds.entry(line.second).or_default().lines += 1;
        self.bytes += line.weight();
        while self.earliest.back().is_some_and(|(_, began)| *began >= line.began()) {
            self.earliest.pop_back();
        }
        self.earliest.push_back((line.line, line.began()));
        self.ahead.push_back(line);
    }

    /// No request that has been read ahead began before this.
    pub(super) fn earliest(&self) -> Duration {
        self.earliest.front().map_or(Duration::ZERO, |(_, began)| *began)
    }

    /// The first line, with its Unix time unless it is too far out of order.
    pub(super) fn pop(&mut self) -> Option<(Stamped, Option<Duration>)> {
        let line = self.ahead.pop_front()?;
        self.bytes -= line.weight();
        if self.earliest.front().is_some_and(|(number, _)| *number == line.line) {
            self.earliest.pop_front();
        }
        let second = self.seconds.get_mut(&line.second)?;
        let at = Duration::from_secs(line.second)
            + Duration::from_nanos(second.given.saturating_mul(1_000_000_000) / second.lines);
        second.given += 1;
        if second.given == second.lines {
            self.seconds.remove(&line.second);
        }
        if line.written() + DISORDER < self.latest || self.is_stray(&line) {
            return Some((line, None));
        }
        self.latest = self.latest.max(line.second);
        Some((line, Some(at)))
    }

    /// One stamp from the future must not make the rest of the log late.
    fn is_stray(&self, line: &Stamped) -> bool {
        let is_behind = |next: &Stamped| next.written() + DISORDER < line.second;
        line.second > self.latest + DISORDER
            && self.ahead.len() >= WITNESSES
            && self.ahead.iter().take(WITNESSES).all(is_behind)
    }
}
