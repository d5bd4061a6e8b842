//! The most frequent of any number of texts, in bounded memory.
//!
//! This is lossy counting. When the table is full, the rarer half is forgotten, and `error` rises
//! to the most that any of those can have had. So a text that enters later may have come that often
//! before. Each rise uses up as much from half a table of texts, which keeps `error` within
//! `total / (CAPACITY / 2)`.

use std::cmp::Reverse;

use foldhash::HashMap;

const CAPACITY: usize = 4096;

/// The bounds of a true count.
#[derive(Clone, Copy)]
pub(super) struct Count {
    pub least: u64,
    pub most: u64,
}

#[derive(Default)]
pub(super) struct Hitters {
    counts: HashMap<Box<str>, Count>,
    /// No count is short by more, and no text that is forgotten came more often.
    pub error: u64,
}

impl Hitters {
    /// Empty text is not counted.
    pub fn count(&mut self, text: &str) {
        if let Some(count) = self.counts.get_mut(text) {
            *count = Count { least: count.least + 1, most: count.most + 1 };
        } else if !text.is_empty() {
            if self.counts.len() == CAPACITY {
                let mut bounds: Vec<u64> = self.counts.values().map(|count| count.most).collect();
                self.error = *bounds.select_nth_unstable(CAPACITY / 2).1;
                self.counts.retain(|_, count| count.most > self.error);
            }
            self.counts.insert(text.into(), Count { least: 1, most: self.error + 1 });
        }
    }

    pub fn top(&self, length: usize) -> Vec<(&str, Count)> {
        let mut top: Vec<_> = self.counts.iter().map(|(text, count)| (&**text, *count)).collect();
        top.sort_unstable_by_key(|(text, count)| (Reverse(count.least), *text));
        top.truncate(length);
        top
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_heavy_hitter_is_found_within_the_stated_error() {
        let mut hitters = Hitters::default();
        hitters.count("heavy");
        for n in 0..50_000 {
            hitters.count(&n.to_string());
            if n >= 40_000 && n % 100 == 0 {
                hitters.count("heavy");
            }
            assert!(hitters.counts.len() <= CAPACITY);
        }
        let (text, Count { least, most }) = hitters.top(1)[0];
        assert_eq!((text, least), ("heavy", 100));
        assert!((101..=least + hitters.error).contains(&most));
        assert!(hitters.error <= 50_101 / 2048);
    }
}
