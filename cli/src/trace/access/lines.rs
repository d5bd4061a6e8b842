//! The lines of a log, each of bounded size.

use std::io::{self, BufRead, BufReader, Read};

const MAX_BYTES: u64 = 1 << 20;
const UTF_8_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) struct Lines {
    input: BufReader<Box<dyn Read>>,
    text: Vec<u8>,
    number: u64,
}

impl Lines {
    pub(super) fn new(bytes: Box<dyn Read>) -> Self {
        Self { input: BufReader::with_capacity(64 << 10, bytes), text: Vec::new(), number: 0 }
    }

    /// Moves to the next line that is not blank, and returns its number.
    pub(super) fn advance(&mut self) -> io::Result<Option<u64>> {
        loop {
            self.text.clear();
            self.number += 1;
            if self.input.by_ref().take(MAX_BYTES).read_until(b'\n', &mut self.text)? == 0 {
                return Ok(None);
            }
            if self.text.len() as u64 == MAX_BYTES && !self.text.ends_with(b"\n") {
                self.text.clear();
                self.input.skip_until(b'\n')?;
                return Ok(Some(self.number));
            }
            if !self.text().is_empty() {
                return Ok(Some(self.number));
            }
        }
    }

    /// The present line. One that is too long is empty.
    pub(super) fn text(&self) -> &[u8] {
        self.text.strip_prefix(UTF_8_MARK).unwrap_or(&self.text).trim_ascii()
    }
}
