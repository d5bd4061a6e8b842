//! Why a command stops early.

use std::{fmt::Display, io};

use crate::messages::Messages;

#[derive(Debug)]
pub enum Failure {
    /// What went wrong has been printed already.
    Reported,
    Message(String),
    /// Standard output could not be written.
    Output(io::Error),
}

impl Failure {
    pub fn at_line(file: &str, line: u64, cause: impl Display) -> Self {
        Self::Message(format!("{file}: line {line}: {cause}"))
    }

    pub fn unreadable(file: &str, error: &io::Error) -> Self {
        Self::Message(format!("{file}: cannot be read: {error}"))
    }

    /// Returns the exit status.
    pub fn report(self, messages: &mut Messages<'_>) -> u8 {
        let message = match self {
            // The reader, such as `head`, has all that it wants.
            Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => return 0,
            Self::Output(error) => Some(format!("cannot write the output: {error}")),
            Self::Message(message) => Some(message),
            Self::Reported => None,
        };
        messages.tell("error", message);
        1
    }
}
