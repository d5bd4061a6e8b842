//! Why a configuration was refused.

use std::fmt;

/// A fault in a configuration, with where it stands. The last good rules stay in force.
///
/// One error can hold several faults: it shows one a line, and [`all`](Self::all) lists them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ConfigError(Box<Fault>);

#[derive(Debug, Clone, PartialEq, Eq, Default)]
struct Fault {
    origin: Option<String>,
    line: Option<usize>,
    key: Option<String>,
    cause: String,
    others: Vec<ConfigError>,
}

impl ConfigError {
    /// An error with this cause, for a source of your own to return.
    pub fn new(cause: impl Into<String>) -> Self {
        Self(Box::new(Fault { cause: cause.into(), ..Fault::default() }))
    }

    /// The file or source.
    pub fn origin(&self) -> Option<&str> {
        self.0.origin.as_deref()
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The key, as a path from the document's root.
    pub fn key(&self) -> Option<&str> {
        self.0.key.as_deref()
    }

    /// What is wrong.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// Each fault, this one first.
    pub fn all(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.0.others)
    }

    pub(crate) fn with_origin(mut self, origin: impl Into<String>) -> Self {
        self.0.origin = Some(origin.into());
        self
    }

    pub(crate) fn with_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    pub(crate) fn with_key(mut self, key: impl Into<String>) -> Self {
        self.0.key = Some(key.into());
        self
    }

    /// One error that holds the first faults of `errors`, each once, if there are any.
    pub(crate) fn join(errors: Vec<Self>) -> Option<Self> {
        const MOST: usize = 50;
        let mut faults: Vec<Self> = Vec::new();
        for mut error in errors {
            let others = std::mem::take(&mut error.0.others);
            for fault in std::iter::once(error).chain(others) {
                if faults.len() < MOST && !faults.contains(&fault) {
                    faults.push(fault);
                }
            }
        }
        let mut faults = faults.into_iter();
        let mut first = faults.next()?;
        first.0.others = faults.collect();
        Some(first)
    }
}

/// Shows text with its control characters escaped, so that it cannot forge a line of a log.
pub(crate) struct Printable<'a>(pub(crate) &'a str);

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| {
            if c.is_control() { c.escape_debug().fmt(f) } else { write!(f, "{c}") }
        })
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.origin(), self.line()) {
            (Some(origin), Some(line)) => write!(f, "{}:{line}: ", Printable(origin))?,
            (Some(origin), None) => write!(f, "{}: ", Printable(origin))?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        if let Some(key) = self.key() {
            write!(f, "{}: ", Printable(key))?;
        }
        write!(f, "{}", Printable(self.cause()))?;
        self.0.others.iter().try_for_each(|other| write!(f, "\n{other}"))
    }
}

impl std::error::Error for ConfigError {}
