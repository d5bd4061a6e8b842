//! Tells an access log from a CSV trace by what it holds.

use std::{fmt::Display, time::Duration};

use encoding_rs::UTF_8;
use throttlebox::__cli::marked;

use super::{
    CsvTrace, Event, Input, Trace,
    access::{self, AccessLog},
    decode::Decoded,
    layout::{Layout, SEARCHED},
};
use crate::failure::Failure;

pub enum Recording {
    Calls(Box<CsvTrace>),
    Requests(Box<AccessLog>),
}

impl Recording {
    /// `hold` is how long a logged request with no duration holds its slots, if the user says.
    pub fn new(mut input: Input, hold: Option<Duration>) -> Result<Self, Failure> {
        let start = input.peek(SEARCHED)?;
        let (text, encoding, _) = marked(&start).unwrap_or(UTF_8).decode(&start);
        let text = text.as_bytes();
        if !access::has_entry(text) || Layout::find(text).is_some() {
            return Ok(Self::Calls(Box::new(CsvTrace::new(input)?)));
        }
        // Servers write bytes, which need be in no encoding. Only Windows makes UTF-16 of them.
        if encoding != UTF_8 {
            input = Input { name: input.name.clone(), bytes: Box::new(Decoded::new(input)) };
        }
        Ok(Self::Requests(Box::new(AccessLog::new(input, hold))))
    }

    pub fn is_log(&self) -> bool {
        matches!(self, Self::Requests(_))
    }

    /// Whether calls hold their slots for any time.
    pub fn has_holds(&self) -> bool {
        match self {
            Self::Calls(trace) => trace.has_holds(),
            Self::Requests(_) => true,
        }
    }
}

impl Trace for Recording {
    fn read(&mut self, event: &mut Event) -> Result<bool, Failure> {
        match self {
            Self::Calls(trace) => trace.read(event),
            Self::Requests(log) => log.read(event),
        }
    }

    fn fault(&self, line: u64, cause: impl Display) -> Failure {
        match self {
            Self::Calls(trace) => trace.fault(line, cause),
            Self::Requests(log) => log.fault(line, cause),
        }
    }

    /// A log's `at` is Unix time itself, so that windows turn when the service's would.
    fn start(&self) -> Option<Duration> {
        self.is_log().then_some(Duration::ZERO)
    }

    fn notes(&self) -> Vec<String> {
        match self {
            Self::Calls(_) => Vec::new(),
            Self::Requests(log) => log.notes(),
        }
    }
}
