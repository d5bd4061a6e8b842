//! A bucket that is decided without a lock, while its limit has one rule and nobody waits.
//!
//! The store lends the bucket's state to the lane's word, and recalls it, by swapping in `CLOSED`,
//! whenever it needs the state itself. So the state is in one place at a time.
//!
//! The bucket's numbers lie beside the word, and are rewritten only while it is closed, under a
//! new generation that the word carries. An admission is a compare-and-swap of the word, which
//! proves that the numbers it used were that generation's. A refusal writes nothing, and reads
//! the word again for the same proof.

use std::sync::Arc;

use crate::{
    algorithm::Bucket,
    clock::Nanos,
    sync::{AtomicU64, Ordering, fence},
};

const CLOSED: u64 = u64::MAX;
/// The word's low bits count ticks from `base`, for about 52 days. Then the store sets a new base.
const TICKS: u64 = (1 << 52) - 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Passage {
    Admitted,
    /// The cost fits after about this long, to within a tick.
    After(Nanos),
    /// The store must decide.
    Closed,
}

#[derive(Debug)]
#[repr(C, align(128))]
pub(crate) struct Lane {
    word: AtomicU64,
    /// The latest time of an admission, so that a clock that steps back refuses nothing.
    latest: AtomicU64,
    generation: AtomicU64,
    /// Keeps the numbers off the cache line that admissions write.
    _gap: [u64; 5],
    epoch: AtomicU64,
    speed: [AtomicU64; 2],
    permit: AtomicU64,
    capacity: AtomicU64,
    lends: AtomicU64,
    base: AtomicU64,
    nanos_per_tick: AtomicU64,
}

impl Lane {
    pub(crate) fn new() -> Self {
        let zero = || AtomicU64::new(0);
        Self {
            word: AtomicU64::new(CLOSED),
            latest: zero(),
            generation: zero(),
            _gap: [0; 5],
            epoch: zero(),
            speed: [zero(), zero()],
            permit: zero(),
            capacity: zero(),
            lends: zero(),
            base: zero(),
            nanos_per_tick: zero(),
        }
    }

    #[inline(always)]
    fn terms(&self) -> (Bucket, u64) {
        let read = |field: &AtomicU64| field.load(Ordering::Relaxed);
        let bucket = Bucket {
            epoch: read(&self.epoch),
            speed: (read(&self.speed[0]), read(&self.speed[1])),
            permit: read(&self.permit),
            capacity: read(&self.capacity),
            lends: read(&self.lends) != 0,
        };
        (bucket, read(&self.base))
    }

    /// The time is read first, which keeps the gap between reading and swapping the word short.
    #[inline(always)]
    pub(crate) fn pass(&self, cost: u64, now: Nanos) -> Passage {
        let mut word = self.word.load(Ordering::Acquire);
        while word != CLOSED {
            let now = now.max(self.latest.load(Ordering::Relaxed));
            let (bucket, base) = self.terms();
            let (tick, full) = (bucket.tick(now).wrapping_sub(base), word & TICKS);
            let price = cost.saturating_mul(bucket.permit);
            // From here on no sum overflows, even of numbers that were read during a rewrite.
            if (tick | price) > TICKS {
                break;
            }
            let need = if bucket.lends { 0 } else { price };
            let short = (full + need).saturating_sub(tick + bucket.capacity);
            if short > 0 {
                let nanos_per_tick = f64::from_bits(self.nanos_per_tick.load(Ordering::Relaxed));
                // Pairs with the fence in `rewrite`: whoever saw a new number sees the word move.
                fence(Ordering::Acquire);
                let again = self.word.load(Ordering::Acquire);
                if again == word && need <= bucket.capacity {
                    return Passage::After(
                        (short as i64 as f64 * nanos_per_tick) as i64 as Nanos + 1,
                    );
                } else if again == word {
                    break;
                }
                word = again;
                continue;
            }
            let ticks = full.max(tick) + price;
            if ticks >= TICKS {
                break;
            }
            // Before the swap, so that whoever sees this admission also sees its time.
            self.latest.store(now, Ordering::Relaxed);
            let charged = word & !TICKS | ticks;
            match self.word.compare_exchange(word, charged, Ordering::AcqRel, Ordering::Acquire) {
                Ok(_) => return Passage::Admitted,
                Err(moved) => word = moved,
            }
        }
        Passage::Closed
    }

    fn rewrite(&self, bucket: &Bucket, base: u64) {
        fence(Ordering::Release);
        for (field, value) in [
            (&self.epoch, bucket.epoch),
            (&self.speed[0], bucket.speed.0),
            (&self.speed[1], bucket.speed.1),
            (&self.permit, bucket.permit),
            (&self.capacity, bucket.capacity),
            (&self.lends, u64::from(bucket.lends)),
            (&self.base, base),
            (&self.nanos_per_tick, bucket.nanos_per_tick().to_bits()),
        ] {
            field.store(value, Ordering::Relaxed);
        }
        self.generation.fetch_add(TICKS + 1, Ordering::Relaxed);
    }
}

/// A store's right to use a lane. One store has it at a time, and uses it under its lock.
pub(super) struct Loan(pub(super) Arc<Lane>);

impl Loan {
    /// Opens the lane on a bucket that is full at `full`, if the word can hold that.
    pub(super) fn lend(&self, bucket: &Bucket, full: u64, now: Nanos) {
        let (lane, tick) = (&*self.0, bucket.tick(now));
        let (lent, mut base) = lane.terms();
        if lent != *bucket || tick.wrapping_sub(base) > TICKS / 2 {
            base = tick;
            lane.rewrite(bucket, base);
        }
        let ticks = full.saturating_sub(base);
        // A rate too slow for a wait to be counted in 63 bits is left to the store.
        if ticks < TICKS && bucket.nanos_per_tick() < 1000.0 {
            lane.latest.store(now, Ordering::Relaxed);
            lane.word.store(lane.generation.load(Ordering::Relaxed) | ticks, Ordering::Release);
        }
    }

    /// Closes the lane. If it was open, returns the state and the latest time that it saw.
    pub(super) fn recall(&self) -> Option<(u64, Nanos)> {
        let lane = &*self.0;
        let word = lane.word.swap(CLOSED, Ordering::AcqRel);
        (word != CLOSED).then(|| {
            (
                lane.base.load(Ordering::Relaxed) + (word & TICKS),
                lane.latest.load(Ordering::Relaxed),
            )
        })
    }
}
