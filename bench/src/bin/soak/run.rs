//! One scenario at one size, in a process of its own.

use std::{
    env, fmt,
    process::{self, Command, Stdio},
    thread,
    time::Duration,
};

use throttlebox::{Config, Limiter, MemorySource};
use tokio::runtime::{Builder, Handle};

use crate::{
    check::{self, Outcome, ensure},
    churn, keys, reloads, usage, waiters,
};

/// The first argument with which the command starts itself.
pub(crate) const CHILD: &str = "--child";
/// A scenario is this many rounds of the same work.
pub(crate) const ROUNDS: u64 = 6;
/// At scale 1, a process that takes longer is stuck.
const DEADLINE: Duration = Duration::from_secs(120);

pub(crate) struct Figures {
    /// Keys, waiters, calls or limits.
    pub(crate) work: u64,
    pub(crate) cpu_ms: u64,
    /// How far the peak of memory had risen after half of the rounds.
    pub(crate) halfway_kib: u64,
    /// The same, at the end.
    pub(crate) peak_kib: u64,
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { work, cpu_ms, halfway_kib, peak_kib } = self;
        write!(f, "work {work}, CPU {cpu_ms} ms, {halfway_kib} KiB halfway, {peak_kib} at the end")
    }
}

/// Starts a process that calls [`here`], and reads its figures.
pub(crate) fn apart(name: &str, size: u64, scale: u64) -> Outcome<Figures> {
    let output = Command::new(env::current_exe()?)
        .args([CHILD, name, &size.to_string(), &scale.to_string()])
        .stderr(Stdio::inherit())
        .output()?;
    ensure!(output.status.success(), "at {size}, {}", output.status);
    let text = String::from_utf8(output.stdout)?;
    match text.split_whitespace().map(str::parse).collect::<Result<Vec<u64>, _>>()?[..] {
        [work, cpu_ms, halfway_kib, peak_kib] => {
            Ok(Figures { work, cpu_ms, halfway_kib, peak_kib })
        }
        _ => Err(format!("expected four figures, not {text:?}").into()),
    }
}

/// Runs the scenario in this process, and prints its figures for [`apart`].
pub(crate) fn here(name: &str, size: &str, scale: &str) -> Outcome {
    let deadline = DEADLINE * scale.parse()?;
    thread::spawn(move || {
        thread::sleep(deadline);
        eprintln!("not finished after {deadline:?}");
        process::exit(1);
    });
    let runtime = Builder::new_multi_thread().worker_threads(2).enable_time().build()?;
    let Figures { work, cpu_ms, halfway_kib, peak_kib } =
        runtime.block_on(measure(name, size.parse()?))?;
    println!("{work} {cpu_ms} {halfway_kib} {peak_kib}");
    Ok(())
}

async fn measure(name: &str, size: u64) -> Outcome<Figures> {
    let source = MemorySource::new();
    let watch = Config::new().source(source.clone()).watch().await?;
    let (cpu_before, peak_before) = (usage::cpu_ms()?, usage::peak_kib()?);
    let (mut work, mut halfway_kib, mut threads) = (0, 0, 0);
    for round in 0..ROUNDS {
        work += match name {
            "keys" => keys::round(&source, size, round).await?,
            "waiters" => waiters::round(size).await?,
            "reloads" => reloads::round(&source, size).await?,
            "churn" => churn::round(&source, &watch, size, round).await?,
            _ => return Err(format!("no scenario is called {name:?}").into()),
        };
        if round + 1 == ROUNDS / 2 {
            (halfway_kib, threads) = (usage::peak_kib()? - peak_before, usage::threads()?);
        }
    }
    let (cpu_ms, peak_kib) = (usage::cpu_ms()? - cpu_before, usage::peak_kib()? - peak_before);
    for name in watch.limits() {
        check::is_idle(&Limiter::named(&name))?;
    }
    watch.stop();
    check::until("every task has ended", || Handle::current().metrics().num_alive_tasks() == 0)
        .await?;
    let left = usage::threads()?;
    ensure!(left <= threads, "{threads} threads halfway, and {left} at the end");
    Ok(Figures { work, cpu_ms, halfway_kib, peak_kib })
}
