//! Times contenders in turns of about a millisecond, so that all of them meet the same noise.

use std::{
    hint::black_box,
    pin::pin,
    sync::atomic::{AtomicUsize, Ordering::SeqCst},
    task::{Context, Poll, Waker},
    thread,
    time::{Duration, Instant},
};

const TURN: Duration = Duration::from_millis(1);
const TURNS: usize = 400;

/// Makes a number of calls, numbered on from a first.
pub struct Contender<'a>(Box<dyn Fn(u64, u64) + Sync + 'a>);

impl<'a> Contender<'a> {
    /// `call` is given its number, and says whether it went as the row intends.
    pub fn new(call: impl Fn(u64) -> bool + Sync + 'a) -> Self {
        Self::with_state(|| (), move |(), number| call(number))
    }

    /// For calls that need something of their own, which `start` makes for each turn.
    pub fn with_state<S>(
        start: impl Fn() -> S + Sync + 'a,
        call: impl Fn(&mut S, u64) -> bool + Sync + 'a,
    ) -> Self {
        Self(Box::new(move |first, calls| {
            let (mut state, numbers) = (start(), first..first + calls);
            let intended = numbers.filter(|&number| call(&mut state, black_box(number))).count();
            assert_eq!(intended as u64, calls, "a call did not go as the row intends");
        }))
    }

    pub fn run(&self, first: u64, calls: u64) {
        self.0(first, calls);
    }

    /// How many a call makes, on average.
    pub fn allocations(&self) -> f64 {
        allocation_counter::measure(|| self.run(0, 1000)).count_total as f64 / 1000.0
    }

    fn time(&self, first: u64, calls: u64) -> Duration {
        let started = Instant::now();
        self.run(first, calls);
        started.elapsed()
    }
}

/// The median nanoseconds of a call, for each contender, with `threads` calling it at once.
pub fn medians<const N: usize>(threads: usize, contenders: &[Contender<'_>; N]) -> [f64; N] {
    let sizes = contenders.each_ref().map(|contender| {
        contender.time(0, 2000);
        (TURN.div_duration_f64(contender.time(2000, 2000)) * 2000.0).max(50.0) as u64
    });
    let arrivals = AtomicUsize::new(0);
    let run = |thread: u64| {
        let mut samples = [(); N].map(|()| Vec::with_capacity(TURNS));
        for turn in 0..TURNS {
            // Each goes first in turn, so that none always inherits the same cache.
            for index in (0..N).map(|index| (index + turn) % N) {
                let first = (thread << 40) + turn as u64 * sizes[index];
                meet(&arrivals, threads);
                let took = contenders[index].time(first, sizes[index]);
                samples[index].push(took.as_nanos() as f64 / sizes[index] as f64);
            }
        }
        samples
    };
    let by_thread: Vec<[Vec<f64>; N]> = thread::scope(|scope| {
        let running: Vec<_> = (0..threads as u64).map(|id| scope.spawn(move || run(id))).collect();
        running.into_iter().map(|thread| thread.join().expect("a contender panicked")).collect()
    });
    std::array::from_fn(|index| {
        let mut all: Vec<f64> = by_thread.iter().flat_map(|own| &own[index]).copied().collect();
        all.sort_by(f64::total_cmp);
        all[all.len() / 2]
    })
}

/// Waits for the other threads. It spins, since threads that sleep are often woken on one core, and
/// would then take their turns one after the other.
fn meet(arrivals: &AtomicUsize, threads: usize) {
    let all = (arrivals.fetch_add(1, SeqCst) / threads + 1) * threads;
    let started = Instant::now();
    while arrivals.load(SeqCst) < all {
        assert!(started.elapsed() < Duration::from_secs(60), "another thread has stopped");
    }
}

/// Polls a future that has nothing to wait for, as a task would.
#[inline(always)]
pub fn ready<T>(future: impl Future<Output = T>) -> T {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => value,
        Poll::Pending => panic!("a call waited"),
    }
}
