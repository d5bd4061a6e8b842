//! A CSV trace: which column is which, and what each may hold.

use std::{fmt::Display, time::Duration};

use super::{
    Event, Input, Trace,
    records::Records,
    seconds::{self, Seconds},
};
use crate::{failure::Failure, text::quote};

#[derive(Clone, Copy)]
enum Column {
    At,
    Limit,
    Cost,
    Key,
    Caller,
    Entry,
    Hold,
    SetPermits,
}

/// In the order of [`Column`].
const NAMES: [&str; 8] = ["at", "limit", "cost", "key", "caller", "entry", "hold", "set_permits"];

pub struct CsvTrace {
    records: Records,
    /// Where each of [`NAMES`] stands in a record.
    places: [Option<usize>; NAMES.len()],
    width: usize,
    latest: Duration,
}

impl CsvTrace {
    /// Reads the header.
    pub fn new(input: Input) -> Result<Self, Failure> {
        let mut records = Records::new(input);
        let Some(line) = records.advance()? else {
            return Err(records.fault(1, "the trace is empty; start it with the header `at,limit`"));
        };
        let mut places = [None; NAMES.len()];
        for (place, title) in records.fields().enumerate() {
            let column = NAMES.iter().position(|name| title.eq_ignore_ascii_case(name.as_bytes()));
            if let Some(column) = column
                && places[column].replace(place).is_some()
            {
                let cause = format!("the header has `{}` twice; keep one", NAMES[column]);
                return Err(records.fault(line, cause));
            }
        }
        for column in [Column::At as usize, Column::Limit as usize] {
            if places[column].is_none() {
                let header: Vec<_> = records.fields().map(String::from_utf8_lossy).collect();
                let (header, name) = (quote(&header.join(",")), NAMES[column]);
                return Err(records.fault(line, format!("the header {header} has no `{name}`")));
            }
        }
        let width = records.fields().len();
        Ok(Self { records, places, width, latest: Duration::ZERO })
    }

    /// Whether it says how long calls hold their slots.
    pub fn has_holds(&self) -> bool {
        self.places[Column::Hold as usize].is_some()
    }

    /// The column's value in the present record, unless that is empty.
    fn get<'a, T>(
        &'a self,
        column: Column,
        parse: impl FnOnce(&'a str) -> Result<T, &'static str>,
    ) -> Result<Option<T>, String> {
        let bytes = self.places[column as usize].map(|place| self.records.field(place));
        let Some(bytes) = bytes.filter(|bytes| !bytes.is_empty()) else { return Ok(None) };
        let value = str::from_utf8(bytes).map_err(|_| "is not UTF-8; save the trace as UTF-8");
        value.and_then(parse).map(Some).map_err(|cause| {
            let (name, value) = (NAMES[column as usize], quote(&String::from_utf8_lossy(bytes)));
            format!("`{name}`: {value} {cause}")
        })
    }

    fn fill(&self, event: &mut Event) -> Result<(), String> {
        let fields = self.records.fields().len();
        if (self.width..fields).any(|place| !self.records.field(place).is_empty()) {
            return Err(format!("the row has {fields} fields, and the header {}", self.width));
        }
        event.at = self.get(Column::At, seconds::parse)?.ok_or("`at` is missing")?;
        event.hold = self.get(Column::Hold, seconds::parse)?.unwrap_or_default();
        event.cost = self.get(Column::Cost, cost)?.unwrap_or(1);
        for (column, text) in [
            (Column::Limit, &mut event.limit),
            (Column::Key, &mut event.key),
            (Column::Caller, &mut event.caller),
            (Column::Entry, &mut event.entry),
            (Column::SetPermits, &mut event.set_permits),
        ] {
            text.clear();
            text.extend(self.get(column, Ok)?);
        }
        if event.limit.is_empty() {
            return Err("`limit` is missing".to_owned());
        }
        if event.at < self.latest {
            let (at, latest) = (Seconds(event.at), Seconds(self.latest));
            return Err(format!("`at` goes back from {latest} to {at}; sort the trace by time"));
        }
        Ok(())
    }
}

/// A whole number, which a spreadsheet may have written as `2.0`.
fn cost(text: &str) -> Result<u64, &'static str> {
    let whole = text.split_once('.').filter(|(_, fraction)| fraction.bytes().all(|b| b == b'0'));
    whole.map_or(text, |(whole, _)| whole).parse().map_err(|_| "is not a whole number, 0 or more")
}

impl Trace for CsvTrace {
    fn read(&mut self, event: &mut Event) -> Result<bool, Failure> {
        let Some(line) = self.records.advance()? else { return Ok(false) };
        self.fill(event).map_err(|cause| self.fault(line, cause))?;
        (event.line, self.latest) = (line, event.at);
        Ok(true)
    }

    fn fault(&self, line: u64, cause: impl Display) -> Failure {
        self.records.fault(line, cause)
    }
}
