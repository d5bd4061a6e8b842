//! A long queue, of which every second call is cancelled: for slots, and then for a rate.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};

use throttlebox::{Limiter, Rule};
use tokio::task::JoinHandle;

use crate::check::{self, Gauge, Outcome, ensure};

const SLOTS: u64 = 8;
const HOUR: Duration = Duration::from_secs(3600);

pub(crate) async fn round(size: u64) -> Outcome<u64> {
    let patient = || Rule::new().max_queue(size as usize).max_wait(Duration::MAX);
    slots(Limiter::named_or("slots", patient().permits(SLOTS))?, size).await?;
    rate(Limiter::new(patient().permits(1).per(HOUR).burst(1))?, size).await?;
    Ok(2 * size)
}

async fn slots(limiter: Limiter, size: u64) -> Outcome {
    let (all, gauge) = (check::take_all(&limiter, SLOTS)?, Arc::new(Gauge::default()));
    let kept = queue_and_cancel(&limiter, size, || {
        let (limiter, gauge) = (limiter.clone(), Arc::clone(&gauge));
        async move {
            let in_flight = gauge.hold(limiter.acquire().await?).await;
            ensure!(in_flight <= SLOTS, "{in_flight} calls held {SLOTS} slots");
            Ok(())
        }
    });
    let kept = kept.await?;
    drop(all);
    drain(&limiter, kept).await?;
    check::take_all(&limiter, SLOTS).map(drop)
}

/// The queue forms at one call an hour, and a raise lets it out in a quarter of a second.
async fn rate(limiter: Limiter, size: u64) -> Outcome {
    let (per_second, progress) = (2 * size, Arc::new((OnceLock::new(), AtomicU64::new(0))));
    drop(check::take_all(&limiter, 1)?);
    let kept = queue_and_cancel(&limiter, size, || {
        let (limiter, progress) = (limiter.clone(), Arc::clone(&progress));
        async move {
            let _permit = limiter.acquire().await?;
            let (raised, admitted) = &*progress;
            let raised = *raised.get().ok_or("a call passed an empty bucket")?;
            check::within_rate(admitted.fetch_add(1, SeqCst) + 1, 1, per_second, raised)
        }
    });
    let kept = kept.await?;
    progress.0.get_or_init(Instant::now);
    limiter.set_permits(per_second * HOUR.as_secs())?;
    drain(&limiter, kept).await
}

/// Returns the calls that still wait.
async fn queue_and_cancel<F: Future<Output = Outcome> + Send + 'static>(
    limiter: &Limiter,
    size: u64,
    call: impl Fn() -> F,
) -> Outcome<Vec<JoinHandle<Outcome>>> {
    let (kept, cancelled): (Vec<_>, Vec<_>) =
        (0..size / 2).map(|_| (tokio::spawn(call()), tokio::spawn(call()))).unzip();
    check::until("every call waits", || limiter.stats().waiting() as u64 == size).await?;
    cancelled.iter().for_each(JoinHandle::abort);
    for task in cancelled {
        ensure!(task.await.is_err_and(|error| error.is_cancelled()), "a call ended too soon");
    }
    let waiting = limiter.stats().waiting();
    ensure!(waiting == kept.len(), "{waiting} calls wait, not {}", kept.len());
    Ok(kept)
}

async fn drain(limiter: &Limiter, tasks: Vec<JoinHandle<Outcome>>) -> Outcome {
    for task in tasks {
        task.await??;
    }
    check::is_idle(limiter)
}
