//! What the test suites share.

pub mod http;
