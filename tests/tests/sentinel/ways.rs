//! Runs one scenario against a rule from the builder, from a file and from the attribute.

use std::{pin::Pin, sync::Arc, time::Duration};

use futures_util::future::join_all;
use throttlebox::{Context, Limiter, Rejected};
use tokio::time::{Instant, sleep};

pub type Outcome = Pin<Box<dyn Future<Output = Result<(), Rejected>> + Send>>;

/// Limited work. It takes whether the call has priority, and how long it lasts.
#[derive(Clone)]
pub struct Subject(pub Arc<dyn Fn(bool, Duration) -> Outcome + Send + Sync>);

impl Subject {
    pub fn of(limiter: Limiter) -> Self {
        Self(Arc::new(move |priority, lasts| {
            let limiter = limiter.clone();
            Box::pin(async move {
                let _permit = limiter.call().priority(priority).acquire().await?;
                work(lasts).await;
                Ok(())
            })
        }))
    }

    pub fn call(&self) -> Outcome {
        self.lasting(Duration::ZERO)
    }

    pub fn lasting(&self, lasts: Duration) -> Outcome {
        self.0(false, lasts)
    }

    pub fn urgent(&self) -> Outcome {
        self.0(true, Duration::ZERO)
    }

    /// How many of `calls` calls at one instant pass.
    pub async fn passing(&self, calls: usize) -> usize {
        waits((0..calls).map(|_| self.call())).await.into_iter().flatten().count()
    }

    pub async fn passing_as(&self, caller: &str, calls: usize) -> usize {
        Context::new().caller(caller).scope(self.passing(calls)).await
    }

    pub async fn passing_under(&self, entry: &str, calls: usize) -> usize {
        Context::new().entry(entry).scope(self.passing(calls)).await
    }
}

pub async fn work(lasts: Duration) {
    if !lasts.is_zero() {
        sleep(lasts).await;
    }
}

/// Starts the calls at one instant, in order. Returns the milliseconds that each admitted one took.
pub async fn waits(calls: impl IntoIterator<Item = Outcome>) -> Vec<Option<u128>> {
    let start = Instant::now();
    let timed = async |call: Outcome| call.await.ok().map(|()| start.elapsed().as_millis());
    join_all(calls.into_iter().map(timed)).await
}

/// Makes three tests of the function `$scenario`. The fields serve as TOML and as the attribute's.
macro_rules! each_way {
    ($scenario:ident, $rule:expr, $($field:ident = $value:tt),+ $(,)?) => {
        mod $scenario {
            use std::{sync::Arc, time::Duration};

            use throttlebox::{Limiter, rate_limit, test_util::Sandbox};

            use super::*;

            #[tokio::test(start_paused = true)]
            async fn builder() {
                let _sandbox = Sandbox::new();
                super::$scenario(Subject::of(Limiter::new($rule).unwrap())).await;
            }

            #[tokio::test(start_paused = true)]
            async fn file() {
                let _sandbox = Sandbox::new();
                let text = concat!("[limit]\n", $(stringify!($field = $value), "\n"),+);
                crate::support::load_file("limits.toml", text).await.unwrap();
                super::$scenario(Subject::of(Limiter::named("limit"))).await;
            }

            #[rate_limit($($field = $value),+, priority = is_urgent)]
            async fn limited(is_urgent: bool, lasts: Duration) {
                crate::ways::work(lasts).await;
            }

            #[tokio::test(start_paused = true)]
            async fn attribute() {
                let _sandbox = Sandbox::new();
                let subject = Subject(Arc::new(|urgent, lasts| Box::pin(limited(urgent, lasts))));
                super::$scenario(subject).await;
            }
        }
    };
}
