//! The inside of the `throttlebox` command. It is a library only so that it can be fuzzed: this is
//! not public interface, and changes in any release.
//!
//! In `simulate`, a reader in `trace` produces events, the `replay` takes them through the
//! library's engine, and a `sink` observes the verdicts.

mod args;
mod check;
mod failure;
mod messages;
mod notices;
mod replay;
mod simulate;
mod sink;
mod text;
mod trace;

use std::{ffi::OsString, io::Write};

use self::{args::Request, messages::Messages};

/// Runs a command line and returns its exit status. Help and bad arguments end the process.
#[doc(hidden)]
pub fn run(args: impl IntoIterator<Item = OsString>, out: impl Write, mut err: impl Write) -> u8 {
    let messages = &mut Messages(&mut err);
    let outcome = match args::parse(args) {
        Request::Check(check) => check.run(out, messages),
        Request::Simulate(simulate) => simulate.run(out, messages),
    };
    outcome.map_or_else(|failure| failure.report(messages), |()| 0)
}
