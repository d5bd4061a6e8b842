//! Standard error.

use std::{fmt::Display, io::Write};

use crate::text::printable;

pub struct Messages<'a>(pub &'a mut dyn Write);

impl Messages<'_> {
    /// Writes a line for each message. If that fails, there is nowhere left to say so.
    pub fn tell(&mut self, kind: &str, messages: impl IntoIterator<Item = impl Display>) {
        for message in messages {
            let _ = writeln!(self.0, "{kind}: {}", printable(&message.to_string()));
        }
    }
}
