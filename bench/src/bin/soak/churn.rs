//! Thousands of limits with new names, added in one reload and removed in the next while in use.

use throttlebox::{Document, Limiter, MemorySource, Watch};

use crate::check::{self, Outcome, ensure};

const GENERATIONS: u64 = 10;
const PERMITS: u64 = 2;
/// One limit in this many has a call waiting when it is removed.
const WAITER_EVERY: usize = 40;

pub(crate) async fn round(
    source: &MemorySource,
    watch: &Watch,
    size: u64,
    round: u64,
) -> Outcome<u64> {
    for generation in round * GENERATIONS..(round + 1) * GENERATIONS {
        let names: Vec<_> = (0..size).map(|index| format!("g{generation}.n{index}")).collect();
        add_and_remove(source, &names).await?;
        let left = watch.limits();
        ensure!(left == ["default"], "{} limits are left", left.len());
    }
    Ok(size * GENERATIONS)
}

async fn add_and_remove(source: &MemorySource, names: &[String]) -> Outcome {
    let rules = [PERMITS.to_string(), format!("{PERMITS}/day")];
    source.replace(Document::from_pairs(names.iter().zip(rules.iter().cycle()))?)?;
    let limiters: Vec<_> = names.iter().map(|name| Limiter::named(name)).collect();
    let held = limiters.iter().map(|limiter| check::take_all(limiter, PERMITS));
    let held = held.collect::<Outcome<Vec<_>>>()?;

    let queued = || limiters.iter().step_by(WAITER_EVERY);
    let wait = |limiter: Limiter| tokio::spawn(async move { limiter.acquire().await.map(drop) });
    let waiters: Vec<_> = queued().cloned().map(wait).collect();
    check::until("the calls wait", || queued().all(|limiter| limiter.stats().waiting() == 1))
        .await?;

    source.replace(Document::default())?;
    for waiter in waiters {
        waiter.await??;
    }
    drop(held);
    limiters.iter().try_for_each(check::is_idle)
}
