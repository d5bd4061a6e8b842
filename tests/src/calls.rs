//! Calls that a test starts, polls and drops by hand, on a frozen clock.

use std::{
    fmt,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    task::{Context, Poll, Wake, Waker},
    time::Duration,
};

use throttlebox::{Limiter, Permit, Rejected, test_util::Sandbox};

/// `millis` milliseconds.
pub fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// `secs` seconds.
pub fn secs(secs: u64) -> Duration {
    Duration::from_secs(secs)
}

type Verdict = Result<Permit, Rejected>;

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

/// A call in progress. Like a task, it is polled only after it has been woken, so a test that
/// uses it also finds a lost wake-up.
pub struct Started {
    future: Pin<Box<dyn Future<Output = Verdict> + Send>>,
    woken: Arc<Woken>,
    verdict: Option<Verdict>,
}

impl Started {
    /// Polls `future` once, which gives it its place.
    pub fn new(future: impl Future<Output = Verdict> + Send + 'static) -> Self {
        let woken = Arc::new(Woken(AtomicBool::new(true)));
        let mut started = Self { future: Box::pin(future), woken, verdict: None };
        started.verdict();
        started
    }

    /// Starts a call of this cost.
    pub fn call(limiter: &Limiter, cost: u64) -> Self {
        let limiter = limiter.clone();
        Self::new(async move { limiter.call().cost(cost).acquire().await })
    }

    /// How it ended, if it has.
    pub fn verdict(&mut self) -> Option<&Verdict> {
        while self.verdict.is_none() && self.woken.0.swap(false, SeqCst) {
            let waker = Waker::from(Arc::clone(&self.woken));
            if let Poll::Ready(verdict) =
                self.future.as_mut().poll(&mut Context::from_waker(&waker))
            {
                self.verdict = Some(verdict);
            }
        }
        self.verdict.as_ref()
    }

    /// Whether it is still waiting.
    pub fn is_waiting(&mut self) -> bool {
        self.verdict().is_none()
    }

    /// Whether it holds a permit.
    pub fn is_admitted(&mut self) -> bool {
        matches!(self.verdict(), Some(Ok(_)))
    }

    /// Its refusal. Panics if it has none.
    #[track_caller]
    pub fn rejected(&mut self) -> Rejected {
        self.verdict().expect("still waiting").as_ref().expect_err("admitted").clone()
    }
}

impl fmt::Debug for Started {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.verdict.fmt(f)
    }
}

/// Runs the clock until every call has ended. Returns when each was admitted, if it was.
pub fn finish(sandbox: &Sandbox, calls: &mut [Started]) -> Vec<Option<Duration>> {
    let mut times = vec![None; calls.len()];
    loop {
        for (call, time) in calls.iter_mut().zip(&mut times) {
            if time.is_none() && call.is_admitted() {
                *time = Some(sandbox.elapsed());
            }
        }
        if !calls.iter_mut().any(Started::is_waiting) {
            return times;
        }
        sandbox.set_elapsed(sandbox.next_wake().expect("a call would wait for ever"));
    }
}

/// [`finish`] for calls that must all be admitted, in whole milliseconds.
pub fn finish_ms(sandbox: &Sandbox, calls: &mut [Started]) -> Vec<u64> {
    let rounded =
        |time: Option<Duration>| (time.expect("refused").as_secs_f64() * 1e3).round() as u64;
    finish(sandbox, calls).into_iter().map(rounded).collect()
}

/// How many of `calls` calls pass at this instant.
pub fn passing(limiter: &Limiter, calls: usize) -> usize {
    (0..calls).filter(|_| limiter.try_acquire().is_ok()).count()
}
