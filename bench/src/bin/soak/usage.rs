//! What this process has used, as Linux reports it.

use std::fs;

use crate::check::Outcome;

/// The step in which `/proc` counts CPU time.
pub(crate) const TICK_MS: u64 = 10;

/// User and system time, over all threads.
pub(crate) fn cpu_ms() -> Outcome<u64> {
    let stat = read("/proc/self/stat")?;
    let (_, after_name) = stat.rsplit_once(')').ok_or("/proc/self/stat has no name")?;
    let ticks = after_name.split_whitespace().skip(11).take(2).map(str::parse::<u64>);
    Ok(ticks.sum::<Result<u64, _>>()? * TICK_MS)
}

/// The most memory that has been resident.
pub(crate) fn peak_kib() -> Outcome<u64> {
    status("VmHWM:")
}

pub(crate) fn threads() -> Outcome<u64> {
    status("Threads:")
}

fn status(field: &str) -> Outcome<u64> {
    let status = read("/proc/self/status")?;
    let value = status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().next());
    Ok(value.ok_or_else(|| format!("/proc/self/status lacks {field}"))?.parse()?)
}

fn read(path: &str) -> Outcome<String> {
    Ok(fs::read_to_string(path).map_err(|error| format!("soak needs Linux: {path}: {error}"))?)
}
