//! The rows of the report, printed as Markdown while they are measured.

use crate::race::{self, Contender};

/// Prints the rows whose names contain a filter.
pub struct Table {
    filter: String,
}

impl Table {
    pub fn new(filter: String) -> Self {
        println!("| Work | throttlebox | Peer | | Ratio | Target |\n|---|---:|---|---:|---:|---|");
        Self { filter }
    }

    pub fn wants(&self, work: &str) -> bool {
        work.contains(&self.filter)
    }

    /// Races our contender against a peer's. `target` is the highest ratio that meets it.
    pub fn race(
        &self,
        work: &str,
        threads: usize,
        target: f64,
        ours: Contender<'_>,
        peer: (&str, Contender<'_>),
    ) {
        let work = format!("{work}, {threads} thread{}", if threads == 1 { "" } else { "s" });
        if self.wants(&work) {
            let [ours, theirs] = race::medians(threads, &[ours, peer.1]);
            let met = ours / theirs <= target;
            self.row(&work, "ns", ours, (peer.0, theirs), Some((&format!("≤ {target:.1}×"), met)));
        }
    }

    /// `target`, if the row has one, is its text and whether it was met.
    pub fn row(
        &self,
        work: &str,
        unit: &str,
        ours: f64,
        (peer, theirs): (&str, f64),
        target: Option<(&str, bool)>,
    ) {
        let ratio = ours / theirs;
        let verdict =
            target.map_or_else(String::new, |(target, met)| format!("{target}: {}", verdict(met)));
        println!(
            "| {work} | {ours:.1} {unit} | {peer} | {theirs:.1} {unit} | {ratio:.2}× | {verdict} |"
        );
    }
}

pub fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "**missed**" }
}
