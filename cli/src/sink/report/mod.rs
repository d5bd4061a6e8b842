//! `--report`: what is gathered for the page, in bounded memory, and the page itself.

mod axis;
mod chart;
mod file;
mod hitters;
mod html;
mod page;
mod timeline;

use std::{collections::BTreeMap, time::Duration};

use throttlebox::__cli::Effective;

pub use self::file::ReportFile;
use self::{
    hitters::Hitters,
    page::Page,
    timeline::{Bucket, Timeline},
};
use super::{
    Verdict,
    tally::{Tallies, Waits},
};
use crate::trace::Event;

/// Clients and paths are told apart by so many bytes.
const MAX_TEXT: usize = 200;

/// What the page says that no verdict does.
pub struct About<'a> {
    pub trace: &'a str,
    /// The Unix time at which the trace's clock is 0, if it has dates.
    pub start: Option<Duration>,
    /// What was skipped and assumed.
    pub notes: &'a [String],
    /// For each configuration, the rules of each limit.
    pub rules: Vec<BTreeMap<String, Vec<Effective>>>,
}

/// What is kept of an event until its verdict.
pub(super) struct Call {
    second: u64,
    /// The client and then the path, in one allocation.
    text: String,
    path_start: usize,
}

impl Call {
    /// A CSV trace has no addresses or paths, so its keys, callers and entry points stand in.
    pub fn of(event: &Event) -> Self {
        let client = first_given(&[&event.client, &event.key, &event.caller]);
        let path = first_given(&[&event.path, &event.entry]);
        Self { second: event.at.as_secs(), text: [client, path].concat(), path_start: client.len() }
    }
}

fn first_given<'a>(texts: &[&'a str]) -> &'a str {
    let text = texts.iter().copied().find(|text| !text.is_empty()).unwrap_or_default();
    (0..=MAX_TEXT.min(text.len())).rev().find_map(|end| text.get(..end)).unwrap_or_default()
}

#[derive(Default)]
pub(super) struct Report {
    timeline: Timeline,
    clients: [Hitters; 2],
    paths: [Hitters; 2],
}

impl Report {
    pub fn count(
        &mut self,
        side: usize,
        rows: impl Iterator<Item = usize>,
        call: &Call,
        verdict: Verdict<'_>,
    ) {
        let bucket = if verdict.outcome.reason().is_some() {
            let (client, path) = call.text.split_at(call.path_start);
            self.clients[side].count(client);
            self.paths[side].count(path);
            Bucket { refused: 1, ..Bucket::default() }
        } else {
            Bucket { admitted: 1, waits: Waits::of(verdict.wait), ..Bucket::default() }
        };
        rows.for_each(|row| self.timeline.add(side, row, call.second, bucket));
    }

    /// Counts a call that met the limit of `row`, and that another refused.
    pub fn count_elsewhere(&mut self, side: usize, row: usize, call: &Call) {
        self.timeline.add(side, row, call.second, Bucket { elsewhere: 1, ..Bucket::default() });
    }

    pub fn page(&self, tallies: &Tallies, files: &[String], about: &About<'_>) -> String {
        Page { report: self, tallies, files, about }.to_string()
    }
}
