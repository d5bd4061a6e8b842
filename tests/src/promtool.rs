//! Prometheus's own checks. Each does nothing but say so if `promtool` is not installed.

use std::{
    io::{Seek, Write},
    process::Command,
};

use throttlebox_rig::programs;

/// Fails unless `page` parses and follows Prometheus's conventions.
#[track_caller]
pub fn check_metrics(page: &str) {
    run(&["check", "metrics"], page);
}

/// Fails unless `promtool` succeeds with these arguments and this input.
#[track_caller]
pub fn run(arguments: &[&str], input: &str) {
    let Some(promtool) = programs::find("promtool") else { return };
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input.as_bytes()).and_then(|()| file.rewind()).unwrap();
    let output = Command::new(promtool).args(arguments).stdin(file).output().unwrap();
    let said = [output.stdout, output.stderr].concat();
    assert!(output.status.success(), "{}\n{input}", String::from_utf8_lossy(&said));
}
