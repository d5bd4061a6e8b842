//! Per-endpoint concurrency and rate limits that reload while the service runs.

mod error;
#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;
mod registry;
mod rule;
mod site;

pub use error::ConfigError;
pub use rule::{Algorithm, By, MissingKey, Mode, Permits, Rule, RuleError, Scope};
