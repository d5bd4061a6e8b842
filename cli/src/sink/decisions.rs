//! A CSV row for each event, in trace order.
//!
//! One call that waits holds back every row after it, so rows pass through a [`Spool`]. A record
//! there is three words and the cells that the event itself gives. The words are the number of its
//! [`Ending`], or 0 while it has no verdict; its wait in nanoseconds; and the length of the cells.

use std::{
    collections::HashMap,
    io::{self, Write},
    time::Duration,
};

use throttlebox::__cli::Rehearsal;

use super::{Outcome, Sink, Verdict, spool::Spool};
use crate::{
    failure::Failure,
    text::push_cell,
    trace::{Event, seconds::Seconds},
};

const HEADER: &str = "line,at,limit,key,caller,entry,decision,wait,reason,rule";
const WORD: usize = size_of::<u64>();
const CELLS_START: usize = 3 * WORD;

/// The cells that a verdict gives, but for its wait.
struct Ending {
    decision: &'static str,
    reason: &'static str,
    rule_cell: Vec<u8>,
}

pub struct Decisions<W> {
    out: W,
    spool: Spool,
    /// There are few: no more than the reasons times the rules.
    endings: Vec<Ending>,
    /// The numbers of the endings, from 1, by their text.
    numbers: HashMap<Vec<u8>, u64>,
    scratch: Vec<u8>,
}

impl<W: Write> Decisions<W> {
    pub fn new(mut out: W) -> Result<Self, Failure> {
        writeln!(out, "{HEADER}").map_err(Failure::Output)?;
        let (spool, numbers) = Default::default();
        Ok(Self { out, spool, endings: Vec::new(), numbers, scratch: Vec::new() })
    }

    fn number(&mut self, outcome: Outcome<'_>) -> u64 {
        let (decision, rule) = match outcome {
            Outcome::Admitted => ("admitted", ""),
            Outcome::Rejected(rejected) => ("rejected", rejected.rule()),
            Outcome::Stranded => ("rejected", ""),
            Outcome::Reloaded => ("reloaded", ""),
        };
        let reason = outcome.reason().unwrap_or_default();
        self.scratch.clear();
        for part in [decision, reason, ",", rule] {
            self.scratch.extend_from_slice(part.as_bytes());
        }
        self.numbers.get(&self.scratch).copied().unwrap_or_else(|| {
            let mut rule_cell = Vec::new();
            push_cell(&mut rule_cell, rule);
            self.endings.push(Ending { decision, reason, rule_cell });
            self.numbers.insert(self.scratch.clone(), self.endings.len() as u64);
            self.endings.len() as u64
        })
    }

    /// Writes rows until one has no verdict yet.
    fn write_decided(&mut self) -> Result<(), Failure> {
        loop {
            let records = self.spool.oldest().map_err(no_spool)?;
            let Some(words) = records.as_chunks().0.first_chunk() else { return Ok(()) };
            let [number, wait, length] = words.map(u64::from_ne_bytes);
            let Some(index) = (number as usize).checked_sub(1) else { return Ok(()) };
            let end = CELLS_START + length as usize;
            let (cells, wait) = (&records[CELLS_START..end], Duration::from_nanos(wait));
            write_row(&mut self.out, cells, wait, &self.endings[index]).map_err(Failure::Output)?;
            self.spool.consume(end);
        }
    }
}

fn write_row(out: &mut impl Write, cells: &[u8], wait: Duration, end: &Ending) -> io::Result<()> {
    out.write_all(cells)?;
    write!(out, ",{},{},{},", end.decision, Seconds(wait), end.reason)?;
    out.write_all(&end.rule_cell)?;
    out.write_all(b"\n")
}

fn no_spool(error: io::Error) -> Failure {
    let folder = std::env::temp_dir();
    let folder = folder.display();
    Failure::Message(format!("cannot keep the rows behind a waiting call in {folder}: {error}"))
}

impl<W: Write> Sink for Decisions<W> {
    /// The record's position in the spool.
    type Mark = u64;

    fn arrived(&mut self, event: &Event, _: bool) -> Result<u64, Failure> {
        let record = &mut self.scratch;
        record.clear();
        record.resize(CELLS_START, 0);
        write!(record, "{},{}", event.line, Seconds(event.at)).map_err(Failure::Output)?;
        for text in [&event.limit, &event.key, &event.caller, &event.entry] {
            record.push(b',');
            push_cell(record, text);
        }
        let length = (record.len() - CELLS_START) as u64;
        record[2 * WORD..CELLS_START].copy_from_slice(&length.to_ne_bytes());
        self.spool.push(record).map_err(no_spool)
    }

    fn decided(&mut self, position: u64, verdict: Verdict<'_>) -> Result<(), Failure> {
        let wait = u64::try_from(verdict.wait.as_nanos()).unwrap_or(u64::MAX);
        let words = [self.number(verdict.outcome), wait].map(u64::to_ne_bytes);
        self.spool.amend(position, words.as_flattened()).map_err(no_spool)?;
        self.write_decided()
    }

    fn finish(mut self, _: &Rehearsal) -> Result<(), Failure> {
        self.out.flush().map_err(Failure::Output)
    }
}
