//! The permit is held for the body, and freed on every way out of it.

use std::{future::pending, panic::AssertUnwindSafe};

use futures_util::FutureExt;
use throttlebox::{Limiter, Rejected, rate_limit, test_util::Sandbox};
use tokio::time::{sleep, timeout};

use crate::{AppError, SECOND};

#[derive(Clone, Copy, Debug)]
enum Exit {
    End,
    Return,
    Error,
    Panic,
    Cancel,
}

macro_rules! leaves {
    ($name:ident, $($options:tt)*) => {
        #[rate_limit(conf_key = "permit.exits", permits = 1, max_wait = "0s", $($options)*)]
        async fn $name(exit: Exit) -> Result<(), AppError> {
            assert_eq!(Limiter::named("permit.exits").stats().in_flight(), 1);
            match exit {
                Exit::End => {}
                Exit::Return => return Ok(()),
                Exit::Error => _ = "x".parse::<u8>()?,
                Exit::Panic => std::panic::resume_unwind(Box::new(())),
                Exit::Cancel => pending().await,
            }
            Ok(())
        }
    };
}
leaves!(plain,);
leaves!(kept, on_reject = "into");

#[tokio::test(start_paused = true)]
async fn every_exit_frees_the_slot() {
    let _sandbox = Sandbox::new();
    let limiter = Limiter::named("permit.exits");
    for exit in [Exit::End, Exit::Return, Exit::Error, Exit::Panic, Exit::Cancel] {
        for call in [plain(exit).map(drop).boxed(), kept(exit).map(drop).boxed()] {
            let outcome = AssertUnwindSafe(timeout(SECOND, call)).catch_unwind().await;
            assert_eq!(outcome.is_err(), matches!(exit, Exit::Panic));
            assert_eq!(limiter.stats().in_flight(), 0, "{exit:?}");
        }
    }
    assert_eq!((limiter.stats().admitted(), limiter.stats().refused()), (10, 0));
}

#[tokio::test(start_paused = true)]
async fn calls_take_turns_at_the_slots() {
    #[rate_limit(permits = 2)]
    async fn work() {
        sleep(SECOND).await;
    }

    let sandbox = Sandbox::new();
    let calls = futures_util::future::join_all((0..6).map(|_| work())).await;
    assert!(calls.iter().all(Result::is_ok));
    assert_eq!(sandbox.elapsed(), 3 * SECOND);
}

#[tokio::test(start_paused = true)]
async fn a_future_that_is_never_polled_takes_nothing() {
    #[rate_limit(permits = "1/min")]
    async fn once() {}

    let _sandbox = Sandbox::new();
    drop(once());
    assert!(once().await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn a_nested_call_under_the_same_key_is_refused_after_max_wait() {
    #[rate_limit(conf_key = "permit.nested", permits = 1, max_wait = "2s")]
    async fn outer() -> Result<(), Rejected> {
        inner().await
    }
    #[rate_limit(conf_key = "permit.nested", permits = 1, max_wait = "2s")]
    async fn inner() {}

    let sandbox = Sandbox::new();
    assert_eq!(outer().await.unwrap().unwrap_err().limit(), "permit.nested");
    assert_eq!(sandbox.elapsed(), 2 * SECOND);
    assert!(inner().await.is_ok());
}
