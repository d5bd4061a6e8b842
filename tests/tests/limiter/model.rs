//! The algorithms written the slow and obvious way: each answer replays the whole history.

use throttlebox::Algorithm::{self, *};

/// The `per` of every model, in nanoseconds.
pub const SECOND: u64 = 1_000_000_000;

/// A call that went, or is booked to go.
#[derive(Debug, Clone, Copy)]
pub struct Pass {
    pub at: u64,
    pub cost: u64,
}

#[derive(Debug, Clone, Copy)]
pub struct Model {
    pub algorithm: Algorithm,
    /// It must divide a second.
    pub permits: u64,
    pub burst: u64,
    /// A key starts as if long idle, where a bursty limiter starts empty.
    pub keyed: bool,
}

impl Model {
    const WARMUP: f64 = 2e9;

    /// The rule that it models.
    pub fn fields(&self) -> String {
        let Self { algorithm, permits, burst, keyed } = self;
        let shape = match algorithm {
            TokenBucket | SmoothBursty => format!(", burst = {burst}"),
            SmoothWarmingUp => format!(", warmup = '{}ns'", Self::WARMUP),
            _ => String::new(),
        };
        let by = if *keyed { "key" } else { "all" };
        format!("algorithm = '{algorithm}', permits = {permits}, by = '{by}'{shape}")
    }

    pub fn max_cost(&self) -> u64 {
        match self.algorithm {
            TokenBucket => self.burst,
            SmoothBursty | SmoothWarmingUp => u64::MAX,
            _ => self.permits,
        }
    }

    /// When a call that arrives at `now` may go, behind `history`.
    pub fn due(&self, history: &[Pass], now: u64, cost: u64) -> u64 {
        let interval = SECOND / self.permits;
        let from = history.last().map_or(now, |last| last.at.max(now));
        let fits = |counts: &dyn Fn(u64) -> bool| {
            let counted = history.iter().filter(|pass| counts(pass.at));
            counted.map(|pass| pass.cost).sum::<u64>() + cost <= self.permits
        };
        match self.algorithm {
            TokenBucket => {
                // A token is counted as the time that it takes to earn.
                let full = self.burst * interval;
                let (mut tokens, mut last) = (full, 0);
                for pass in history {
                    tokens = full.min(tokens + pass.at - last) - pass.cost * interval;
                    last = pass.at;
                }
                from.max(last + (cost * interval).saturating_sub(tokens))
            }
            LeakyBucket => history.last().map_or(now, |last| now.max(last.at + cost * interval)),
            FixedWindow if fits(&|at| at / SECOND == from / SECOND) => from,
            FixedWindow => (from / SECOND + 1) * SECOND,
            SlidingWindow => {
                let expiries = history.iter().map(|pass| pass.at + SECOND).filter(|&at| at > from);
                let mut moments = std::iter::once(from).chain(expiries);
                moments.find(|&moment| fits(&|at| at + SECOND > moment)).unwrap()
            }
            _ => now.max(self.smooth_free(history).round() as u64),
        }
    }

    /// When a smooth limiter has been paid, pricing the permits one at a time.
    fn smooth_free(&self, history: &[Pass]) -> f64 {
        let (stable, warms) = (1e9 / self.permits as f64, self.algorithm == SmoothWarmingUp);
        // With a cold factor of 3, the threshold is half of the maximum.
        let most = if warms { Self::WARMUP / stable } else { self.burst as f64 };
        let height = |stored: f64| stable * (4.0 * stored / most - 1.0).max(1.0);
        let area = |low: f64, high: f64| (high - low) * (height(low) + height(high)) / 2.0;
        let (mut stored, mut free) = (if warms || self.keyed { most } else { 0.0 }, 0.0);
        for pass in history {
            let rest = pass.at as f64 - free;
            if rest >= 1.0 {
                (stored, free) = (most.min(stored + rest / stable), free + rest);
            }
            for _ in 0..pass.cost {
                let (low, bend) = (stored - 1.0, (most / 2.0).clamp(stored - 1.0, stored));
                free += match warms {
                    true => area(low, bend) + area(bend, stored),
                    false => (-low).max(0.0) * stable,
                };
                stored = low.max(0.0);
            }
        }
        free
    }
}
