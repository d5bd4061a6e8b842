//! Long load: `cargo run --release -p throttlebox-bench --bin soak [SCENARIO] [--scale N]`.

mod check;
mod churn;
mod keys;
mod reloads;
mod run;
mod usage;
mod waiters;

use std::{env, process::ExitCode};

use check::{Outcome, ensure};
use run::Figures;

/// Each scenario, with its size at scale 1.
const SCENARIOS: [(&str, u64); 4] =
    [("keys", 10_000_000), ("waiters", 100_000), ("reloads", 60), ("churn", 3000)];
const USAGE: &str = "usage: soak [keys|waiters|reloads|churn] [--scale 1..100]";

fn main() -> ExitCode {
    let args: Vec<String> = env::args().skip(1).collect();
    let args: Vec<&str> = args.iter().map(String::as_str).collect();
    let outcome = match args[..] {
        [run::CHILD, name, size, scale] => run::here(name, size, scale),
        [] => soak(None, "1"),
        [name] => soak(Some(name), "1"),
        ["--scale", scale] => soak(None, scale),
        [name, "--scale", scale] | ["--scale", scale, name] => soak(Some(name), scale),
        _ => Err(USAGE.into()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn soak(only: Option<&str>, scale: &str) -> Outcome {
    let scale = scale.parse().ok().filter(|scale| (1..=100).contains(scale)).ok_or(USAGE)?;
    let chosen = SCENARIOS.iter().filter(|(name, _)| only.is_none_or(|only| only == *name));
    ensure!(chosen.clone().count() > 0, "{USAGE}");
    let mut failed = Vec::new();
    for &(name, size) in chosen {
        match compare(name, size * scale, scale) {
            Ok(()) => println!("{name}: passed"),
            Err(error) => {
                println!("{name}: FAILED: {error}");
                failed.push(name);
            }
        }
    }
    ensure!(failed.is_empty(), "failed: {}", failed.join(", "));
    Ok(())
}

/// Runs a scenario at a tenth of its size and at the whole, and judges the figures.
fn compare(name: &str, size: u64, scale: u64) -> Outcome {
    let measure = |size| -> Outcome<Figures> {
        let figures = run::apart(name, size, scale)?;
        println!("{name} at {size}: {figures}");
        Ok(figures)
    };
    let (tenth, whole) = (measure(size / 10)?, measure(size)?);
    check::levels_off(&whole)?;
    check::grows_with_the_work(&tenth, &whole)
}
