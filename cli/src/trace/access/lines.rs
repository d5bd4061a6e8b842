//! The lines of a log, each of bounded size.
//!
//! Servers escape a carriage return, so a bare one ends a line.

use std::io::{self, BufRead, BufReader, Read};

use memchr::memchr2;

const MAX_BYTES: usize = 1 << 20;
const UTF_8_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) struct Lines {
    input: BufReader<Box<dyn Read>>,
    text: Vec<u8>,
    number: u64,
    /// The byte that ended the last line.
    ending: Option<u8>,
}

impl Lines {
    pub(super) fn new(bytes: Box<dyn Read>) -> Self {
        let input = BufReader::with_capacity(64 << 10, bytes);
        Self { input, text: Vec::new(), number: 0, ending: None }
    }

    /// Moves to the next line that is not blank, and returns its number.
    pub(super) fn advance(&mut self) -> io::Result<Option<u64>> {
        loop {
            let before = self.ending;
            self.ending = self.read()?;
            let is_one_ending = (before, self.ending) == (Some(b'\r'), Some(b'\n'));
            self.number += u64::from(!(is_one_ending && self.text.is_empty()));
            if self.text.len() > MAX_BYTES {
                self.text.clear();
                return Ok(Some(self.number));
            }
            if !self.text().is_empty() {
                return Ok(Some(self.number));
            }
            if self.ending.is_none() {
                return Ok(None);
            }
        }
    }

    /// The present line. One that is too long is empty.
    pub(super) fn text(&self) -> &[u8] {
        self.text.strip_prefix(UTF_8_MARK).unwrap_or(&self.text).trim_ascii()
    }

    /// Keeps no more of a line than shows it to be too long, and returns the byte that ends it.
    fn read(&mut self) -> io::Result<Option<u8>> {
        self.text.clear();
        loop {
            let bytes = self.input.fill_buf()?;
            let length = memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len());
            if self.text.len() <= MAX_BYTES {
                self.text.extend_from_slice(&bytes[..length]);
            }
            let ending = bytes.get(length).copied();
            self.input.consume(length + usize::from(ending.is_some()));
            if ending.is_some() || length == 0 {
                return Ok(ending);
            }
        }
    }
}
