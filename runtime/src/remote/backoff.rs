//! Pauses between tries.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(250);
const LONGEST: Duration = Duration::from_secs(2);

/// Pauses that double up to two seconds, each cut at random so that nodes do not return in step.
#[derive(Default)]
pub(crate) struct Backoff(Option<Duration>);

impl Backoff {
    pub(crate) fn pause(&mut self) -> Duration {
        let full = self.0.map_or(FIRST, |last| LONGEST.min(last * 2));
        self.0 = Some(full);
        jitter(full)
    }
}

/// Between a half and the whole of `full`.
pub(crate) fn jitter(full: Duration) -> Duration {
    full - full.mul_f64(fastrand::f64() / 2.0)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn pauses_grow_to_two_seconds_and_differ() {
        fastrand::seed(5);
        let mut backoff = Backoff::default();
        let pauses = [250, 500, 1000, 2000, 2000, 2000].map(|full| {
            let pause = backoff.pause();
            assert!((full / 2..=full).contains(&pause.as_millis()), "{pause:?} of {full} ms");
            pause
        });
        assert_eq!(BTreeSet::from(pauses).len(), 6);
    }
}
