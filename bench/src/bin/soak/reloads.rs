//! Ten reloads a second, which cut and raise three limits that are all overloaded.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};

use throttlebox::{Document, Limiter, MemorySource};

use crate::{
    check::{self, Gauge, Outcome, ensure},
    run::ROUNDS,
};

const CALLERS: usize = 32;
const EVERY: Duration = Duration::from_millis(100);
/// The slots after a cut and after a raise. The rates change in proportion.
const FEW: u64 = 4;
const MANY: u64 = 8;
const RATE_PER_SLOT: u64 = 250;
const BURST: u64 = 50;

#[derive(Default)]
struct Load {
    gauge: Gauge,
    /// The reload whose cut is in force for certain, or 0.
    cut: AtomicU64,
    passed_rate: AtomicU64,
    stopped: AtomicBool,
}

pub(crate) async fn round(source: &MemorySource, size: u64) -> Outcome<u64> {
    source.replace(rules(MANY)?)?;
    let (load, start) = (Arc::new(Load::default()), Instant::now());
    let callers: Vec<_> = (0..CALLERS).map(|_| tokio::spawn(call(load.clone(), start))).collect();
    let (mut ticks, mut slots) = (tokio::time::interval(EVERY), MANY);
    ticks.tick().await;
    for reload in 1..=size / ROUNDS {
        slots = if slots == MANY { FEW } else { MANY };
        load.cut.store(0, SeqCst);
        source.replace(rules(slots)?)?;
        load.cut.store(if slots == FEW { reload } else { 0 }, SeqCst);
        ticks.tick().await;
    }
    load.stopped.store(true, SeqCst);
    let mut calls = 0;
    for caller in callers {
        calls += caller.await??;
    }
    // A day's rate earns next to nothing in a run, so any more came from a reload.
    let daily = Limiter::named("daily").stats().admitted();
    ensure!(daily == BURST, "a spent bucket of {BURST} admitted {daily} calls");
    drop(check::take_all(&Limiter::named("slots"), slots)?);
    Ok(calls)
}

fn rules(slots: u64) -> Outcome<Document> {
    Ok(Document::from_pairs([
        ("slots", slots.to_string()),
        ("rate.permits", format!("{}/s", slots * RATE_PER_SLOT)),
        ("rate.burst", BURST.to_string()),
        ("daily.permits", format!("{slots}/day")),
        ("daily.burst", BURST.to_string()),
    ])?)
}

async fn call(load: Arc<Load>, start: Instant) -> Outcome<u64> {
    let [slots, rate, daily] = ["slots", "rate", "daily"].map(Limiter::named);
    let mut calls = 0;
    while !load.stopped.load(SeqCst) {
        let cut = load.cut.load(SeqCst);
        let in_flight = load.gauge.hold(slots.acquire().await?).await;
        let most = if cut != 0 && cut == load.cut.load(SeqCst) { FEW } else { MANY };
        ensure!(in_flight <= most, "{in_flight} calls held {most} slots");
        if rate.try_acquire().is_ok() {
            let passed = load.passed_rate.fetch_add(1, SeqCst) + 1;
            check::within_rate(passed, BURST, MANY * RATE_PER_SLOT, start)?;
        }
        drop(daily.try_acquire());
        calls += 1;
    }
    Ok(calls)
}
