//! Runs cargo on this workspace, sharing the products of the build that runs the tests.

use std::{env, path::Path, process::Command};

use serde_json::Value;

pub fn command(args: &str) -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(args.split_whitespace()).arg("--locked");
    cargo.env("CARGO_TARGET_DIR", target_directory());
    // These describe the test's own package. Build scripts that watch them would run again.
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(name);
        }
    }
    cargo
}

pub fn target_directory() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap()
}

/// What a command that must succeed prints.
#[track_caller]
pub fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The lines of JSON that cargo prints.
pub fn json(args: &str) -> Vec<Value> {
    output(&mut command(args)).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}
