//! Counts instructions, which other work on the machine does not disturb.
//!
//! The benchmark first runs a copy of itself under valgrind's callgrind. The copy goes through the
//! same rows and times nothing: it runs each contender once inside [`counted`], and callgrind
//! writes a file each time that function returns.

use std::{
    collections::HashMap,
    env, fs, io,
    process::{self, Command, Stdio},
};

use crate::race::Contender;

const IS_COPY: &str = "THROTTLEBOX_BENCH_COUNTS";
const COUNTED: &str = "throttlebox_bench::instructions::counted";
const CALLS: u64 = 10_000;

/// The instructions of a call, by race, for each of its contenders.
pub type Counts = HashMap<String, Vec<f64>>;

/// Whether this process is the copy.
pub fn is_copy() -> bool {
    env::var_os(IS_COPY).is_some()
}

/// The copy's part: a line for each file that callgrind is about to write.
pub fn run_once(race: &str, contender: &Contender<'_>) {
    contender.run(0, CALLS);
    println!("{race}");
    counted(contender);
}

#[inline(never)]
fn counted(contender: &Contender<'_>) {
    contender.run(0, CALLS);
    // Keeps the call above from becoming a jump, which would leave nothing to return from.
    std::hint::black_box(());
}

/// Runs the copy on the rows that contain `filter`.
pub fn count(filter: &str) -> io::Result<Counts> {
    let file = env::temp_dir().join(format!("throttlebox-bench-{}", process::id()));
    let copy = Command::new("valgrind")
        .args(["--quiet", "--tool=callgrind"])
        .args(["--toggle-collect", "--dump-after"].map(|flag| format!("{flag}={COUNTED}")))
        .arg(format!("--callgrind-out-file={}", file.display()))
        .arg(env::current_exe()?)
        .arg(filter)
        .env(IS_COPY, "1")
        .stderr(Stdio::inherit())
        .output()?;
    let mut counts = Counts::new();
    for (index, race) in String::from_utf8_lossy(&copy.stdout).lines().enumerate() {
        let part = file.with_extension((index + 1).to_string());
        let text = fs::read_to_string(&part)?;
        fs::remove_file(part)?;
        let total = text.lines().find_map(|line| line.strip_prefix("totals: ")?.parse().ok());
        let total: f64 = total.ok_or_else(|| io::Error::other("callgrind wrote no total"))?;
        counts.entry(race.to_owned()).or_default().push(total / CALLS as f64);
    }
    fs::remove_file(file)?;
    if copy.status.success() { Ok(counts) } else { Err(io::Error::other(copy.status.to_string())) }
}
