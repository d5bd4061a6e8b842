//! What the test suites share.

pub mod calls;
pub mod http;
pub mod logs;
#[cfg(doctest)]
mod manual;
pub mod programs;
