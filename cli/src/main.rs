//! The `throttlebox` command.
//!
//! In `simulate`, a reader in `trace` produces events, the `replay` takes them through the
//! library's engine, and a `sink` observes the verdicts.

mod args;
mod check;
mod failure;
mod notices;
mod replay;
mod simulate;
mod sink;
mod text;
mod trace;

use std::{
    io::{self, BufWriter},
    process::ExitCode,
};

use self::{args::Request, failure::Failure};

fn main() -> ExitCode {
    let out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
    let outcome = match args::parse() {
        Request::Check(check) => check.run(out),
        Request::Simulate(simulate) => simulate.run(out),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
