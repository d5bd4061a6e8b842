//! What can be asked about the configuration in force.

mod health;

pub(crate) use health::{Health, report};
