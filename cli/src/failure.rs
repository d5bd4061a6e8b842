//! Why a command stops early.

use std::{io, process::ExitCode};

use crate::text::tell;

#[derive(Debug)]
pub enum Failure {
    /// What went wrong has been printed already.
    Reported,
    Message(String),
    /// Standard output could not be written.
    Output(io::Error),
}

impl Failure {
    pub fn report(self) -> ExitCode {
        match self {
            // The reader, such as `head`, has all that it wants.
            Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                return ExitCode::SUCCESS;
            }
            Self::Output(error) => tell("error", format_args!("cannot write the output: {error}")),
            Self::Message(message) => tell("error", message),
            Self::Reported => {}
        }
        ExitCode::FAILURE
    }
}
