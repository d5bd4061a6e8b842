//! Distinct keys, against a rule that must remember them and rules that may forget them.

use std::ops::Range;

use throttlebox::{Document, Limiter, MemorySource};

use crate::{
    check::{self, Outcome, ensure},
    run::ROUNDS,
};

/// A call in this many also tries to exceed a limit.
const PROBE_EVERY: u64 = 64;
const REGULAR: &str = "regular";

pub(crate) async fn round(source: &MemorySource, size: u64, round: u64) -> Outcome<u64> {
    // At ten million keys this is the default cap.
    let cap = size / 10;
    let rules = [
        ("settings.max_keys", &*cap.to_string()),
        ("lasting.permits", "1/day"),
        ("lasting.by", "key"),
        ("passing[0].permits", "1"),
        ("passing[0].by", "key"),
        ("passing[1].permits", "1000/s"),
        ("passing[1].by", "key"),
    ];
    if round == 0 {
        source.replace(Document::from_pairs(rules)?)?;
        drop(Limiter::named("lasting").call().key(REGULAR).try_acquire()?);
    }
    let (first, end) = (size * round / ROUNDS, size * (round + 1) / ROUNDS);
    let middle = first.midpoint(end);
    for task in [first..middle, middle..end].map(|keys| tokio::spawn(async { flood(keys) })) {
        task.await??;
    }

    // One call for each key that is tracked, and one for the budget that the others share.
    let stats = Limiter::named("lasting").stats();
    ensure!(stats.keys() as u64 <= cap, "{} keys are tracked, over {cap}", stats.keys());
    ensure!(stats.admitted() == cap + 1, "{} calls passed, not {}", stats.admitted(), cap + 1);
    if round + 1 == ROUNDS {
        let passing = Limiter::named("passing");
        check::until("idle keys are forgotten", || passing.stats().keys() == 0).await?;
    }
    Ok(end - first)
}

fn flood(keys: Range<u64>) -> Outcome {
    let (lasting, passing) = (Limiter::named("lasting"), Limiter::named("passing"));
    for key in keys {
        drop(lasting.call().key(&key).try_acquire());
        let _slot = passing.call().key(&key).try_acquire()?;
        if key.is_multiple_of(PROBE_EVERY) {
            ensure!(passing.call().key(&key).try_acquire().is_err(), "key {key} got two slots");
            ensure!(lasting.call().key(REGULAR).try_acquire().is_err(), "a spent key was reset");
        }
    }
    Ok(())
}
