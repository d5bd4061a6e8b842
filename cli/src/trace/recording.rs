//! Tells an access log from a CSV trace by what it holds.

use std::time::Duration;

use encoding_rs::UTF_8;
use throttlebox::__cli::marked;

use super::{
    Event, Input,
    access::{self, AccessLog},
    columns::CsvTrace,
    decode::Decoded,
    layout::{Layout, SEARCHED},
};
use crate::failure::Failure;

pub enum Recording {
    Calls(Box<CsvTrace>),
    Requests(Box<AccessLog>),
}

impl Recording {
    /// `hold` is how long a call holds its slots where the trace does not say, if the user does.
    pub fn new(mut input: Input, hold: Option<Duration>) -> Result<Self, Failure> {
        let start = input.peek(SEARCHED)?;
        let (text, encoding, _) = marked(&start).unwrap_or(UTF_8).decode(&start);
        let text = text.as_bytes();
        if !access::has_entry(text) || Layout::find(text).is_some() {
            return Ok(Self::Calls(Box::new(CsvTrace::new(input, hold)?)));
        }
        // Servers write bytes, which need be in no encoding. Only Windows makes UTF-16 of them.
        if encoding != UTF_8 {
            input = Input { name: input.name.clone(), bytes: Box::new(Decoded::new(input)) };
        }
        Ok(Self::Requests(Box::new(AccessLog::new(input, hold))))
    }

    /// A log's `at` is Unix time, so that windows turn when the service's would.
    pub fn is_log(&self) -> bool {
        matches!(self, Self::Requests(_))
    }

    /// Whether calls may hold their slots for any time.
    pub fn has_holds(&self) -> bool {
        match self {
            Self::Calls(trace) => trace.has_holds(),
            Self::Requests(_) => true,
        }
    }

    pub fn read(&mut self) -> Result<Option<Event>, Failure> {
        match self {
            Self::Calls(trace) => trace.read(),
            Self::Requests(log) => log.read(),
        }
    }

    /// What was skipped and assumed so far, a sentence each.
    pub fn notes(&self) -> Vec<String> {
        match self {
            Self::Calls(_) => Vec::new(),
            Self::Requests(log) => log.notes(),
        }
    }
}
