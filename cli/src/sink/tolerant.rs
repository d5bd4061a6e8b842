//! Keeps a reader that stops early, such as `head`, from ending a replay that has a report to write.

use std::io::{self, ErrorKind, Write};

/// Discards what its reader no longer wants.
pub struct Tolerant<W>(pub W);

fn or_closed<T>(result: io::Result<T>, pretended: T) -> io::Result<T> {
    match result {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(pretended),
        result => result,
    }
}

impl<W: Write> Write for Tolerant<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        or_closed(self.0.write(bytes), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        or_closed(self.0.flush(), ())
    }
}
