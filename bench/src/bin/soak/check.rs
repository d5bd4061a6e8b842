//! The checks that the scenarios share.

use std::{
    error::Error,
    sync::atomic::{AtomicU64, Ordering::SeqCst},
    time::{Duration, Instant},
};

use throttlebox::{Limiter, Permit};

use crate::{run::Figures, usage::TICK_MS};

pub(crate) type Outcome<T = ()> = Result<T, Box<dyn Error + Send + Sync>>;

/// Fails with the message unless the condition holds.
macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($message)+).into());
        }
    };
}
pub(crate) use ensure;

/// What the allocator and the threads' stacks may add by themselves.
const NOISE_KIB: u64 = 1024;
/// How much more a unit of work may cost at ten times the size, which fits in no cache.
/// Quadratic work would cost ten times more.
const CPU_ALLOWANCE: f64 = 2.5;
/// The same for memory, where tables grow by doubling.
const MEMORY_ALLOWANCE: f64 = 2.0;
const PATIENCE: Duration = Duration::from_secs(30);

/// The second half of a run may add a quarter to the peak. A steady leak would double it.
pub(crate) fn levels_off(&Figures { halfway_kib, peak_kib, .. }: &Figures) -> Outcome {
    ensure!(
        peak_kib <= halfway_kib + halfway_kib / 4 + NOISE_KIB,
        "memory does not level off: {halfway_kib} KiB halfway, {peak_kib} at the end"
    );
    Ok(())
}

pub(crate) fn grows_with_the_work(tenth: &Figures, whole: &Figures) -> Outcome {
    let work = whole.work as f64 / tenth.work as f64;
    for (what, small, large, allowance) in [
        ("CPU time", tenth.cpu_ms + TICK_MS, whole.cpu_ms, CPU_ALLOWANCE),
        ("memory", tenth.peak_kib.max(NOISE_KIB), whole.peak_kib, MEMORY_ALLOWANCE),
    ] {
        let growth = large as f64 / small as f64;
        ensure!(growth <= work * allowance, "{growth:.1} times the {what} for {work:.1} the work");
    }
    Ok(())
}

/// A bucket's promise, with 0.1% for the difference between the library's clock and ours.
pub(crate) fn within_rate(admitted: u64, burst: u64, per_second: u64, since: Instant) -> Outcome {
    let most = burst as f64 + per_second as f64 * since.elapsed().as_secs_f64() * 1.001;
    ensure!(admitted as f64 <= most, "a rate admitted {admitted} calls, and allows {most:.0}");
    Ok(())
}

pub(crate) fn is_idle(limiter: &Limiter) -> Outcome {
    let stats = limiter.stats();
    ensure!(stats.in_flight() == 0 && stats.waiting() == 0, "{} holds {stats:?}", limiter.name());
    Ok(())
}

/// Takes every slot, which shows that they were free, and that there are no more.
pub(crate) fn take_all(limiter: &Limiter, slots: u64) -> Outcome<Permit> {
    let permit = limiter.call().cost(slots).try_acquire()?;
    ensure!(limiter.try_acquire().is_err(), "{} admits more than {slots}", limiter.name());
    Ok(permit)
}

pub(crate) async fn until(what: &str, holds: impl Fn() -> bool) -> Outcome {
    let start = Instant::now();
    while !holds() {
        ensure!(start.elapsed() < PATIENCE, "waited {PATIENCE:?} in vain until {what}");
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
    Ok(())
}

/// Counts the calls in flight without asking the library.
#[derive(Default)]
pub(crate) struct Gauge(AtomicU64);

impl Gauge {
    /// Holds the permit while other tasks run. Returns how many held one, with this call.
    pub(crate) async fn hold(&self, permit: Permit) -> u64 {
        let in_flight = self.0.fetch_add(1, SeqCst) + 1;
        tokio::task::yield_now().await;
        self.0.fetch_sub(1, SeqCst);
        drop(permit);
        in_flight
    }
}
