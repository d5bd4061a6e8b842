use std::{fs, path::PathBuf, process::Command};

use tempfile::TempDir;

pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        let code = output.status.code().unwrap();
        Self { code, out: text(output.stdout), err: text(output.stderr) }
    }
}

/// A folder of files, in which the command runs.
pub struct Folder(TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        for (name, text) in files {
            fs::write(folder.path().join(name), text).unwrap();
        }
        Self(folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: &[u8]) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_throttlebox"));
        command.current_dir(self.0.path()).args(args.split_whitespace());
        command
    }

    pub fn run(&self, args: &str) -> Run {
        Run::of(&mut self.command(args))
    }
}

pub fn simulate(config: &str, trace: &str, flags: &str) -> Run {
    Folder::with(&[("limits.toml", config), ("trace.csv", trace)])
        .run(&format!("simulate --config limits.toml trace.csv {flags}"))
}

/// Each row's decision, wait and reason, such as `rejected 1.5 timed_out`.
#[track_caller]
pub fn verdicts(config: &str, trace: &str) -> Vec<String> {
    let run = simulate(config, trace, "--decisions");
    assert_eq!(run.code, 0, "{}", run.err);
    let verdict = |row: &str| row.split(',').collect::<Vec<_>>()[6..9].join(" ").trim().to_owned();
    run.out.lines().skip(1).map(verdict).collect()
}
