//! What the test suites share.

pub mod apollo;
pub mod calls;
pub mod frameworks;
pub mod http;
pub mod logs;
#[cfg(doctest)]
mod manual;
pub mod promtool;
pub mod stage;

pub use throttlebox_rig::{load, node, programs, redis};
