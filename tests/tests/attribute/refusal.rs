//! The four ways of refusing.

use throttlebox::{Rejected, rate_limit, test_util::Sandbox};

use crate::{AppError, SECOND, send};

#[tokio::test(start_paused = true)]
async fn plain_wraps_the_declared_type() {
    #[rate_limit(conf_key = "refusal.plain", permits = "1/min", status = 503)]
    async fn parse(text: &str) -> Result<u8, AppError> {
        Ok(text.parse()?)
    }

    let _sandbox = Sandbox::new();
    assert_eq!(parse("x").await.unwrap(), Err(AppError::BadInput));
    let rejected = parse("1").await.unwrap_err();
    assert_eq!((rejected.limit(), rejected.status()), ("refusal.plain", 503));
    assert_eq!(rejected.retry_after(), Some(60 * SECOND));
}

#[tokio::test(start_paused = true)]
async fn into_converts_to_the_declared_error() {
    #[rate_limit(conf_key = "refusal.into", permits = "1/min", on_reject = "into")]
    async fn own_error() -> Result<u8, AppError> {
        Ok(1)
    }
    #[rate_limit(permits = 0, on_reject = "into")]
    async fn boxed_error() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        Ok(())
    }

    let _sandbox = Sandbox::new();
    assert_eq!(own_error().await, Ok(1));
    assert_eq!(own_error().await, Err(AppError::Busy("refusal.into".into())));
    assert!(boxed_error().await.unwrap_err().is::<Rejected>());
}

#[tokio::test(start_paused = true)]
async fn fallback_is_a_function_or_a_closure_over_the_arguments() {
    #[expect(clippy::needless_pass_by_value)]
    fn status(rejected: Rejected) -> u16 {
        rejected.status()
    }
    #[rate_limit(permits = "1/min", fallback = status)]
    async fn function() -> u16 {
        200
    }
    #[rate_limit(permits = "1/min", fallback = |rejected| name + &rejected.status().to_string())]
    async fn closure(name: String) -> String {
        name
    }
    #[rate_limit(permits = 0, fallback = async |rejected| rejected.status())]
    async fn async_closure() -> u16 {
        200
    }
    #[rate_limit(permits = 0, fallback = |_| async move { cached })]
    async fn async_block(cached: u16) -> u16 {
        cached + 1
    }

    let _sandbox = Sandbox::new();
    assert_eq!([function().await, function().await], [200, 429]);
    assert_eq!([closure("a".into()).await, closure("b".into()).await], ["a", "b429"]);
    assert_eq!(send(async_closure()).await, 429);
    assert_eq!(send(async_block(7)).await, 7);
}

#[tokio::test(start_paused = true)]
async fn wait_ignores_the_bounds_on_waiting() {
    #[rate_limit(permits = "1/min", max_wait = "0s", max_queue = 0, on_reject = "wait")]
    async fn patient(n: u8) -> u8 {
        n
    }

    let sandbox = Sandbox::new();
    assert_eq!(tokio::join!(patient(1), patient(2), patient(3)), (1, 2, 3));
    assert_eq!(sandbox.elapsed().as_secs(), 120);
}

#[tokio::test(start_paused = true)]
async fn a_refused_call_does_not_run() {
    #[rate_limit(permits = 0)]
    async fn mark(ran: &mut bool) {
        *ran = true;
    }

    let _sandbox = Sandbox::new();
    let mut ran = false;
    assert!(mark(&mut ran).await.is_err());
    assert!(!ran);
}
