//! Per-endpoint concurrency and rate limits that reload while the service runs.

#[cfg(feature = "actix")]
pub mod actix;
mod error;
#[cfg(any(feature = "actix", feature = "axum"))]
mod http;
#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;
mod registry;
mod rule;
mod site;

pub use error::ConfigError;
pub use rule::{Algorithm, By, MissingKey, Mode, Permits, Rule, RuleError, Scope};
