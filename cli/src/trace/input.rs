//! The bytes of a trace, counted by a progress bar if standard error is a terminal.

use std::{
    fs::File,
    io::{self, IsTerminal, Read},
    path::Path,
};

use flate2::read::MultiGzDecoder;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::failure::Failure;

const GZIP_MARK: [u8; 2] = [0x1f, 0x8b];

pub struct Input {
    /// What messages call it.
    pub name: String,
    pub bytes: Box<dyn Read>,
}

impl Input {
    /// Opens a file, or standard input for `-`, and unpacks it if it is gzipped.
    pub fn open(path: &Path, shows_progress: bool) -> Result<Self, Failure> {
        let mut input = Self::open_packed(path, shows_progress)?;
        if input.peek(GZIP_MARK.len() as u64)? == GZIP_MARK {
            input.bytes = Box::new(Unpacked(MultiGzDecoder::new(input.bytes)));
        }
        Ok(input)
    }

    /// The next bytes, which stay to be read.
    pub(super) fn peek(&mut self, length: u64) -> Result<Vec<u8>, Failure> {
        let mut start = Vec::new();
        let read = self.bytes.by_ref().take(length).read_to_end(&mut start);
        let is_ended =
            (read.map_err(|error| Failure::unreadable(&self.name, &error))? as u64) < length;
        let rest = std::mem::replace(&mut self.bytes, Box::new(io::empty()));
        // A terminal that is read past its end waits for another.
        let rest = rest.take(if is_ended { 0 } else { u64::MAX });
        self.bytes = Box::new(io::Cursor::new(start.clone()).chain(rest));
        Ok(start)
    }

    fn open_packed(path: &Path, shows_progress: bool) -> Result<Self, Failure> {
        let shows_progress = shows_progress && io::stderr().is_terminal();
        if path == Path::new("-") {
            let input = Self { name: "standard input".to_owned(), bytes: Box::new(io::stdin()) };
            let is_typed = io::stdin().is_terminal();
            return Ok(if shows_progress && !is_typed { input.with_bar(None) } else { input });
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| Failure::unreadable(&name, &error))?;
        let size = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
        let input = Self { name, bytes: Box::new(file) };
        Ok(if shows_progress { input.with_bar(size) } else { input })
    }

    fn with_bar(self, size: Option<u64>) -> Self {
        let (bar, template) = match size {
            Some(size) => (ProgressBar::new(size), "{wide_bar} {percent}% of {total_bytes}, {eta}"),
            None => (ProgressBar::new_spinner(), "{spinner} {bytes} in {elapsed}"),
        };
        let style = ProgressStyle::with_template(template).expect("both templates are valid");
        let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
        Self { bytes: Box::new(bar.wrap_read(self.bytes)), ..self }
    }
}

/// Says of its errors that they are gzip's.
struct Unpacked(MultiGzDecoder<Box<dyn Read>>);

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidInput => {
                io::Error::other(format!("its gzip data is damaged or cut short ({error})"))
            }
            _ => error,
        })
    }
}
