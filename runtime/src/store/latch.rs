//! The lock of a shard, which is held for some nanoseconds and seldom wanted by two threads.
//!
//! A mutex must find out on release whether anyone sleeps on it. That takes a second locked
//! instruction, and a quarter of a decision's time. This lock is released by a plain store, so a
//! thread that finds it taken has to look again by itself: at once, then after yielding, and then
//! after a short sleep, for a holder that has been preempted or is sweeping its shard.

use std::{hint, thread, time::Duration};

use spin::mutex::SpinMutex;
pub(super) use spin::mutex::SpinMutexGuard as LatchGuard;

const SPINS: u32 = 100;
const YIELDS: u32 = 10;
const NAP: Duration = Duration::from_micros(50);

pub(super) struct Latch<T>(SpinMutex<T>);

impl<T> Latch<T> {
    pub(super) fn new(value: T) -> Self {
        Self(SpinMutex::new(value))
    }

    #[inline(always)]
    pub(super) fn lock(&self) -> LatchGuard<'_, T> {
        self.0.try_lock().unwrap_or_else(|| self.contend())
    }

    #[cold]
    fn contend(&self) -> LatchGuard<'_, T> {
        let mut tries = 0_u32;
        loop {
            // Reading first leaves the holder its cache line.
            if !self.0.is_locked()
                && let Some(guard) = self.0.try_lock()
            {
                return guard;
            }
            match tries.checked_sub(SPINS) {
                None => hint::spin_loop(),
                Some(..YIELDS) => thread::yield_now(),
                Some(_) => thread::sleep(NAP),
            }
            tries = tries.saturating_add(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn more_threads_than_cores_get_past_a_slow_holder_one_at_a_time() {
        let latch = Latch::new(0);
        thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| {
                    for _ in 0..200 {
                        let mut count = latch.lock();
                        let seen = *count;
                        thread::yield_now();
                        *count = seen + 1;
                    }
                });
            }
        });
        assert_eq!(*latch.lock(), 1600);
    }
}
