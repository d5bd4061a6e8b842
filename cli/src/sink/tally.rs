//! What each limit did, under each configuration.

use std::{collections::BTreeMap, time::Duration};

use foldhash::HashMap;

use super::{Outcome, Verdict};

/// Of the limits that no configuration mentions, so many get a row of their own, if their names
/// are no longer than this. The rest share one.
const MAX_UNKNOWN: usize = 100;
const MAX_UNKNOWN_NAME: usize = 200;
/// The index of the row that they share.
const OTHERS: usize = 0;
/// The index of the row that counts each call once, however many limits it meets.
pub(super) const ALL: usize = 1;

/// A row for each limit, which holds a tally for `--config` and one for `--against`.
pub(super) struct Tallies {
    indexes: HashMap<String, usize>,
    pub rows: Vec<[Tally; 2]>,
    unknown: usize,
}

#[derive(Default)]
pub(super) struct Tally {
    pub admitted: u64,
    pub reasons: BTreeMap<&'static str, u64>,
    /// The calls that met this limit, and that another refused.
    pub elsewhere: u64,
    pub shadow: u64,
    pub waits: Waits,
    /// The calls that this limit refused, and that the other configuration admitted.
    pub refused_alone: u64,
}

/// The waits of the admitted calls that waited.
#[derive(Clone, Copy, Default)]
pub(super) struct Waits {
    pub count: u64,
    total: Duration,
    pub max: Duration,
}

impl Waits {
    pub fn of(wait: Duration) -> Self {
        Self { count: u64::from(!wait.is_zero()), total: wait, max: wait }
    }

    pub fn absorb(&mut self, other: Self) {
        self.count += other.count;
        self.total = self.total.saturating_add(other.total);
        self.max = self.max.max(other.max);
    }

    pub fn mean_seconds(&self) -> f64 {
        self.total.as_secs_f64() / self.count.max(1) as f64
    }
}

impl Tally {
    pub fn count(&mut self, verdict: Verdict<'_>) {
        if let Some(reason) = verdict.outcome.reason() {
            *self.reasons.entry(reason).or_default() += 1;
        } else if matches!(verdict.outcome, Outcome::Admitted) {
            self.admitted += 1;
            self.waits.absorb(Waits::of(verdict.wait));
        }
    }

    pub fn refused(&self) -> u64 {
        self.reasons.values().sum()
    }

    pub fn offered(&self) -> u64 {
        self.admitted + self.refused() + self.elsewhere
    }
}

impl Tallies {
    pub fn new() -> Self {
        Self {
            indexes: HashMap::default(),
            rows: vec![Default::default(), Default::default()],
            unknown: 0,
        }
    }

    /// The row of the limit called `name`. `is_known` says that a configuration mentions it.
    pub fn index(&mut self, name: &str, is_known: bool) -> usize {
        let has_room = self.unknown < MAX_UNKNOWN && name.len() <= MAX_UNKNOWN_NAME;
        match self.indexes.get(name) {
            Some(&index) => index,
            None if is_known || has_room => {
                self.unknown += usize::from(!is_known);
                self.indexes.insert(name.to_owned(), self.rows.len());
                self.rows.push(Default::default());
                self.rows.len() - 1
            }
            None => OTHERS,
        }
    }

    /// The name and index of each row, by name.
    pub fn names(&self) -> Vec<(&str, usize)> {
        let mut names: Vec<_> = self.indexes.iter().map(|(name, &row)| (&**name, row)).collect();
        names.sort_unstable();
        if self.rows[OTHERS].iter().any(|others| others.admitted > 0) {
            names.push(("(other limits with no rule)", OTHERS));
        }
        names
    }
}
