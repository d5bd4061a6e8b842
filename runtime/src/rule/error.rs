//! What is wrong with a rule.

use std::fmt;

/// A rule that cannot be honoured, with the field at fault and what to write instead.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RuleError {
    field: String,
    cause: String,
    pub(crate) index: usize,
}

impl RuleError {
    /// An error about `field`. A custom algorithm returns one for a value it cannot use.
    pub fn new(field: impl Into<String>, cause: impl Into<String>) -> Self {
        Self { field: field.into(), cause: cause.into(), index: 0 }
    }

    /// The field at fault, such as `permits`.
    pub fn field(&self) -> &str {
        &self.field
    }

    /// What is wrong with the field, for people. The wording may change.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// Records which rule of a list is at fault.
    pub(crate) fn in_rule(self, index: usize) -> Self {
        Self { index, ..self }
    }
}

impl fmt::Display for RuleError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`: {}", self.field, self.cause)
    }
}

impl std::error::Error for RuleError {}
