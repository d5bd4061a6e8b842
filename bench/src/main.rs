//! Measures throttlebox beside its peers: `cargo run --release -p throttlebox-bench [FILTER]`.

mod instructions;
mod race;
mod rows;
mod table;

use std::{thread, time::Duration};

fn main() {
    if cfg!(debug_assertions) {
        eprintln!("This is a debug build, so the figures mean nothing. Add --release.");
    }
    // The first call starts the calibration of the clock, which is not what is measured.
    drop(throttlebox::Limiter::named("default").try_acquire());
    thread::sleep(Duration::from_millis(500));
    rows::all(&table::Table::new(std::env::args().nth(1).unwrap_or_default()));
}
