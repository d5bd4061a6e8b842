//! Calls by their time of arrival, in buckets that merge as the span grows.

use std::{collections::VecDeque, ops::Range};

use crate::sink::tally::Waits;

const MAX_BUCKETS: u64 = 240;
/// In seconds. Each divides the next, so that buckets merge whole. Beyond a day they double.
const WIDTHS: [u64; 13] = [1, 2, 10, 30, 60, 120, 600, 1800, 3600, 7200, 21_600, 43_200, 86_400];

#[derive(Clone, Copy, Default)]
pub(super) struct Bucket {
    pub admitted: u64,
    pub refused: u64,
    /// Refused by another limit.
    pub elsewhere: u64,
    /// Admitted, and refused by a rule in shadow mode.
    pub shadow: u64,
    pub waits: Waits,
}

impl Bucket {
    fn absorb(&mut self, other: Self) {
        self.admitted += other.admitted;
        self.refused += other.refused;
        self.elsewhere += other.elsewhere;
        self.shadow += other.shadow;
        self.waits.absorb(other.waits);
    }
}

/// Consecutive buckets. Bucket `n` starts at `n` times the width.
#[derive(Default)]
struct Series {
    first: u64,
    buckets: VecDeque<Bucket>,
}

impl Series {
    fn add(&mut self, number: u64, bucket: Bucket) {
        if self.buckets.is_empty() {
            self.first = number;
        }
        while number < self.first {
            self.buckets.push_front(Bucket::default());
            self.first -= 1;
        }
        let index = (number - self.first) as usize;
        if index >= self.buckets.len() {
            self.buckets.resize(index + 1, Bucket::default());
        }
        self.buckets[index].absorb(bucket);
    }

    fn merge(&mut self, factor: u64) {
        let Self { first, buckets } = std::mem::take(self);
        (first..).zip(buckets).for_each(|(number, bucket)| self.add(number / factor, bucket));
    }
}

/// All limits share one width and span, so that their charts line up.
pub(super) struct Timeline {
    /// In seconds.
    pub width: u64,
    /// The numbers of the buckets in use.
    span: Range<u64>,
    /// In the order of the tallies.
    rows: Vec<[Series; 2]>,
}

impl Default for Timeline {
    fn default() -> Self {
        Self { width: 1, span: 0..0, rows: Vec::new() }
    }
}

impl Timeline {
    pub fn add(&mut self, side: usize, row: usize, second: u64, bucket: Bucket) {
        if !self.seconds().contains(&second) {
            self.reach(second / self.width);
        }
        if row >= self.rows.len() {
            self.rows.resize_with(row + 1, Default::default);
        }
        self.rows[row][side].add(second / self.width, bucket);
    }

    fn reach(&mut self, number: u64) {
        let Range { start, end } = if self.span.is_empty() { number..0 } else { self.span.clone() };
        self.span = start.min(number)..end.max(number + 1);
        while self.span.end - self.span.start > MAX_BUCKETS {
            let wider = WIDTHS.into_iter().find(|width| *width > self.width);
            let factor = wider.map_or(2, |wider| wider / self.width);
            self.width *= factor;
            self.span = self.span.start / factor..self.span.end.div_ceil(factor);
            self.rows.iter_mut().flatten().for_each(|series| series.merge(factor));
        }
    }

    /// The span, on the trace's clock.
    pub fn seconds(&self) -> Range<u64> {
        self.span.start * self.width..self.span.end * self.width
    }

    /// A bucket for each of the span.
    pub fn buckets(&self, side: usize, row: usize) -> Vec<Bucket> {
        let bucket = |number: u64| {
            let series = &self.rows.get(row)?[side];
            series.buckets.get(number.checked_sub(series.first)? as usize).copied()
        };
        self.span.clone().map(|number| bucket(number).unwrap_or_default()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merging_keeps_each_call_in_the_bucket_of_its_time() {
        let seconds = (0..5000).map(|n: u64| 1_700_000_000 + n * n - n % 7 * 9);
        let mut timeline = Timeline::default();
        for second in seconds.clone() {
            timeline.add(0, 1, second, Bucket { admitted: 1, ..Bucket::default() });
        }
        let counted: Vec<u64> =
            timeline.buckets(0, 1).iter().map(|bucket| bucket.admitted).collect();
        let mut expected = vec![0; counted.len()];
        for second in seconds {
            expected[((second - timeline.seconds().start) / timeline.width) as usize] += 1;
        }
        assert_eq!(counted, expected);
        assert!((100..=240).contains(&counted.len()));
    }
}
