//! Where the page goes. What is there is left alone until the page is ready.

use std::{
    fmt::Display,
    fs::{self, OpenOptions},
    path::Path,
};

use same_file::Handle;

use crate::failure::Failure;

pub struct ReportFile<'a>(&'a Path);

impl<'a> ReportFile<'a> {
    /// Fails if `path` cannot be written, or is one of `inputs` by any name. An input of `-` is
    /// standard input.
    pub fn claim(path: &'a Path, inputs: &[&Path]) -> Result<Self, Failure> {
        let this = Self(path);
        if path == Path::new("-") {
            return Err(this.fault("standard output has the summary; name a file"));
        }
        if let Some(input) = inputs.iter().find(|input| is_same(path, input)) {
            return Err(this.fault(format_args!("it is also the input {}", input.display())));
        }
        // To open a pipe and close it would end it for its reader.
        if fs::metadata(path).is_ok_and(|about| !about.is_file() && !about.is_dir()) {
            return Ok(this);
        }
        let is_new = fs::symlink_metadata(path).is_err();
        let probe = OpenOptions::new().append(true).create(true).open(path).map(drop);
        let probe = probe.and_then(|()| if is_new { fs::remove_file(path) } else { Ok(()) });
        probe.map_err(|error| this.fault(error))?;
        Ok(this)
    }

    pub fn write(&self, page: &str) -> Result<(), Failure> {
        fs::write(self.0, page).map_err(|error| self.fault(error))
    }

    fn fault(&self, cause: impl Display) -> Failure {
        Failure::Message(format!("cannot write the report to {}: {cause}", self.0.display()))
    }
}

fn is_same(output: &Path, input: &Path) -> bool {
    let open = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok()).flatten();
    let handle = if input == Path::new("-") { Handle::stdin().ok() } else { open(input) };
    output == input || (handle.is_some() && handle == open(output))
}
