//! Per-endpoint concurrency and rate limits that reload while the service runs.

mod error;
mod registry;
mod rule;

pub use error::ConfigError;
pub use rule::{Algorithm, By, MissingKey, Mode, Permits, Rule, RuleError, Scope};
