//! Per-endpoint concurrency and rate limits that reload while the service runs.

mod rule;

pub use rule::{Algorithm, By, MissingKey, Mode, Permits, Rule, RuleError, Scope};
