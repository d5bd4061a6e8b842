//! The bytes of a trace, counted by a progress bar if standard error is a terminal.

use std::{
    fs::File,
    io::{self, IsTerminal, Read},
    path::Path,
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::failure::Failure;

pub struct Input {
    /// What messages call it.
    pub name: String,
    pub bytes: Box<dyn Read>,
}

impl Input {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, shows_progress: bool) -> Result<Self, Failure> {
        let shows_progress = shows_progress && io::stderr().is_terminal();
        if path == Path::new("-") {
            let input = Self { name: "standard input".to_owned(), bytes: Box::new(io::stdin()) };
            let is_typed = io::stdin().is_terminal();
            return Ok(if shows_progress && !is_typed { input.with_bar(None) } else { input });
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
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

pub(super) fn unreadable(name: &str, error: &io::Error) -> Failure {
    Failure::Message(format!("{name}: cannot be read: {error}"))
}
