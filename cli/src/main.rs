//! The `throttlebox` command.

use std::{env, io, process::ExitCode};

fn main() -> ExitCode {
    let out = io::BufWriter::with_capacity(64 << 10, io::stdout().lock());
    throttlebox_cli::run(env::args_os(), out, io::stderr()).into()
}
