//! The machine's clock: monotonic, cheap to read, and close to Unix time.
//!
//! It reads the CPU's counter, which costs less than half of `Instant::now`. Calibrating that
//! takes up to 200 ms, so the housekeeping thread does it and `Instant` serves until then.
//!
//! Windows align to Unix time, but a step of the wall clock must not mint permits. So the counter
//! is run 122 ppm slow, and once a second nudged forward, never back, towards the wall clock.

use std::{
    sync::{
        OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Instant, SystemTime},
};

use super::{Dial, LATEST, Nanos, chores, nanos};

/// The most that one nudge adds: with the slow running, the rate stays within 0.05%.
const NUDGE: Nanos = 600_000;

struct Counter {
    clock: quanta::Clock,
    first_reading: u64,
    /// Nanoseconds in a count, in units of 2⁻³².
    scale: u64,
    /// The time at the first reading, plus every nudge since.
    origin: AtomicU64,
}

static COUNTER: OnceLock<Counter> = OnceLock::new();

#[inline(always)]
pub(super) fn now() -> Nanos {
    let Some(counter) = COUNTER.get() else { return uncalibrated() };
    let counts = counter.clock.raw().saturating_sub(counter.first_reading);
    let elapsed = ((u128::from(counts) * u128::from(counter.scale)) >> 32) as Nanos;
    counter.origin.load(Relaxed).wrapping_add(elapsed).min(LATEST)
}

#[inline(always)]
pub(super) fn reading() -> Option<u64> {
    COUNTER.get().map(|counter| counter.clock.raw())
}

pub(super) fn dial() -> Option<Dial> {
    let Counter { first_reading, scale, origin, .. } = COUNTER.get()?;
    Some(Dial { reading: *first_reading, time: origin.load(Relaxed), scale: *scale })
}

#[cold]
fn uncalibrated() -> Nanos {
    static START: OnceLock<(Instant, Nanos)> = OnceLock::new();
    let (instant, unix) = START.get_or_init(|| (Instant::now(), wall()));
    chores::start();
    unix.saturating_add(nanos(instant.elapsed())).min(LATEST)
}

fn wall() -> Nanos {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, nanos)
}

pub(super) fn calibrate() {
    let clock = quanta::Clock::new();
    let scale = clock.delta_as_nanos(0, (1 << 32) - (1 << 19));
    // In this order, a pause between the two readings moves the time forward, not back.
    let first_reading = clock.raw();
    let origin = AtomicU64::new(uncalibrated());
    COUNTER.get_or_init(|| Counter { clock, first_reading, scale, origin });
}

pub(super) fn follow_wall_clock() {
    if let Some(counter) = COUNTER.get() {
        counter.origin.fetch_add(wall().saturating_sub(now()).min(NUDGE), Relaxed);
    }
}
