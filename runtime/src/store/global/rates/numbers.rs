//! A global rate's numbers, and how much of it a node may lease.

use crate::{
    Algorithm, Permits,
    algorithm::{Params, scale},
    clock::{Nanos, nanos},
    rule::Spec,
};

/// A lease is at most this much of the rate. So a limit under 40 a second is never leased.
pub(super) const LEASE_WORTH: Nanos = 50_000_000;
/// What is unused after this long goes back to Redis.
pub(super) const LEASE_LASTS: Nanos = 100_000_000;

/// For a budget that neither refuses all nor admits all.
pub(super) struct Numbers {
    pub(super) algorithm: Algorithm,
    pub(super) params: Params,
    pub(super) max_cost: u64,
    pub(super) max_queue: usize,
    pub(super) max_lease: u64,
    pub(super) lease_lasts: Nanos,
    /// How long a node leaves a drained budget alone, so that its next round trip is worth making.
    /// It is short enough that the budget loses nothing meanwhile.
    pub(super) pause: Nanos,
}

impl Numbers {
    pub(super) fn new(spec: &Spec, permits: Permits, is_strict: bool) -> Option<Self> {
        let params = spec.params(permits)?;
        let refill = (params.burst() / params.rate() * 1e9) as Nanos;
        let (max_cost, pause) = match spec.algorithm {
            Algorithm::TokenBucket => (params.burst() as u64, refill / 2),
            Algorithm::SmoothBursty => (u64::MAX, refill / 2),
            Algorithm::SmoothWarmingUp => (u64::MAX, 0),
            Algorithm::SlidingWindow => (params.permits() as u64, nanos(params.per()) / 100),
            _ => ((params.permits() as u64).max(1), 0),
        };
        let is_spaced =
            matches!(spec.algorithm, Algorithm::LeakyBucket | Algorithm::SmoothWarmingUp);
        let worth = (params.rate() * LEASE_WORTH as f64 / 1e9) as u64;
        let leases = worth >= 2 && !is_strict && !is_spaced && spec.related.is_none();
        Some(Self {
            algorithm: spec.algorithm,
            max_cost,
            max_queue: spec.max_queue,
            max_lease: if leases { worth } else { 0 },
            lease_lasts: if leases { LEASE_LASTS } else { 0 },
            pause: if leases { pause.min(LEASE_WORTH) } else { 0 },
            params,
        })
    }

    /// Only a node that is busy enough to lease pauses. A quiet one asks as soon as there is room.
    pub(super) fn pause_for(&self, lease: u64) -> Nanos {
        scale(self.pause, lease, self.max_lease)
    }
}
