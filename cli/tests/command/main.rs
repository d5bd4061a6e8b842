//! The `throttlebox` binary, run on files as a user would run it.

mod check;
mod replay;
mod support;
mod traces;
