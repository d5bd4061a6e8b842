//! A table with a row for each limit.

use std::{
    collections::{BTreeMap, HashMap},
    io::{self, Write},
    time::Duration,
};

use throttlebox::__cli::Rehearsal;

use super::{Outcome, Sink, Verdict};
use crate::{failure::Failure, text::printable, trace::Event};

/// Of the limits that the configuration does not mention, so many get a row of their own, if their
/// names are no longer than this. The rest share one.
const MAX_UNKNOWN: usize = 100;
const MAX_UNKNOWN_NAME: usize = 200;
/// The index of the tally that they share.
const OTHERS: usize = 0;

const TITLES: [&str; 9] = [
    "limit",
    "offered",
    "admitted",
    "refused",
    "shadow",
    "waited",
    "mean wait",
    "max wait",
    "refused by reason",
];

type Row = [String; TITLES.len()];

pub struct Summary<W> {
    out: W,
    indexes: HashMap<String, usize>,
    tallies: Vec<Tally>,
    unknown: usize,
}

#[derive(Default)]
struct Tally {
    admitted: u64,
    refused: BTreeMap<&'static str, u64>,
    /// The admitted calls that waited.
    waited: u64,
    total_wait: Duration,
    max_wait: Duration,
}

impl<W: Write> Summary<W> {
    /// Each of `configured` gets a row even if it is never called.
    pub fn new<'a>(out: W, configured: impl IntoIterator<Item = &'a String>) -> Self {
        let tallies = vec![Tally::default()];
        let mut summary = Self { out, indexes: HashMap::new(), tallies, unknown: 0 };
        for name in configured {
            summary.add(name);
        }
        summary
    }

    fn add(&mut self, name: &str) -> usize {
        let index = self.tallies.len();
        self.tallies.push(Tally::default());
        self.indexes.insert(name.to_owned(), index);
        index
    }

    fn rows(&self, limits: &Rehearsal) -> Vec<Row> {
        let named: BTreeMap<&String, &usize> = self.indexes.iter().collect();
        let named = named.into_iter().map(|(name, &index)| {
            let shadow = limits.limiter(name).map(|limiter| limiter.stats().shadow_refused());
            self.tallies[index].row(name, shadow.unwrap_or_default())
        });
        let others = Some(&self.tallies[OTHERS]).filter(|others| others.admitted > 0);
        let others = others.map(|others| others.row("(other limits with no rule)", 0));
        std::iter::once(TITLES.map(str::to_owned)).chain(named).chain(others).collect()
    }
}

impl Tally {
    fn row(&self, name: &str, shadow: u64) -> Row {
        let refused: u64 = self.refused.values().sum();
        let reasons = self.refused.iter().map(|(reason, count)| format!("{reason} {count}"));
        let wait = |seconds: f64| match self.waited {
            0 => "-".to_owned(),
            _ if seconds < 1.0 => format!("{:.3}ms", seconds * 1e3),
            _ => format!("{seconds:.3}s"),
        };
        [
            printable(name).into_owned(),
            (self.admitted + refused).to_string(),
            self.admitted.to_string(),
            refused.to_string(),
            shadow.to_string(),
            self.waited.to_string(),
            wait(self.total_wait.as_secs_f64() / self.waited as f64),
            wait(self.max_wait.as_secs_f64()),
            reasons.collect::<Vec<_>>().join(", "),
        ]
    }
}

/// The first and last columns are text, and those between them are numbers.
fn write_table(out: &mut impl Write, rows: &[Row]) -> io::Result<()> {
    let widths: [usize; TITLES.len()] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or_default()
    });
    for [name, numbers @ .., reasons] in rows {
        write!(out, "{name}{}", " ".repeat(widths[0] - name.chars().count()))?;
        for (number, width) in numbers.iter().zip(&widths[1..]) {
            write!(out, "  {number:>width$}")?;
        }
        writeln!(out, "{}{reasons}", if reasons.is_empty() { "" } else { "  " })?;
    }
    out.flush()
}

impl<W: Write> Sink for Summary<W> {
    /// The index of the limit's tally.
    type Mark = usize;

    fn arrived(&mut self, event: &Event, is_known: bool) -> Result<usize, Failure> {
        let has_room = self.unknown < MAX_UNKNOWN && event.limit.len() <= MAX_UNKNOWN_NAME;
        Ok(match self.indexes.get(&event.limit) {
            Some(&index) => index,
            None if is_known || has_room => {
                self.unknown += usize::from(!is_known);
                self.add(&event.limit)
            }
            None => OTHERS,
        })
    }

    fn decided(&mut self, index: usize, verdict: Verdict<'_>) -> Result<(), Failure> {
        let (tally, Verdict { outcome, wait }) = (&mut self.tallies[index], verdict);
        if let Some(reason) = outcome.reason() {
            *tally.refused.entry(reason).or_default() += 1;
        } else if matches!(outcome, Outcome::Admitted) {
            tally.admitted += 1;
            tally.waited += u64::from(!wait.is_zero());
            tally.total_wait = tally.total_wait.saturating_add(wait);
            tally.max_wait = tally.max_wait.max(wait);
        }
        Ok(())
    }

    fn finish(mut self, limits: &Rehearsal) -> Result<(), Failure> {
        let rows = self.rows(limits);
        write_table(&mut self.out, &rows).map_err(Failure::Output)
    }
}
