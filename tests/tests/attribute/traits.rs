//! Trait methods, with and without `async-trait`.

use std::time::Duration;

use async_trait::async_trait;
use throttlebox::{rate_limit, test_util::Sandbox};
use tokio::time::sleep;

use crate::{AppError, SECOND, send};

struct Store {
    tenant: &'static str,
}

trait Native {
    async fn read(&self) -> Result<u8, AppError>;

    #[rate_limit(permits = "1/min", fallback = |_| false)]
    async fn provided(&self) -> bool {
        true
    }

    #[rate_limit(permits = "1/min", fallback = |_| false)]
    fn desugared(&self) -> impl Future<Output = bool> + Send {
        let answer = true;
        async move { answer }
    }
}

impl Native for Store {
    #[rate_limit(permits = "1/min", on_reject = "into")]
    async fn read(&self) -> Result<u8, AppError> {
        Ok(1)
    }
}

#[tokio::test(start_paused = true)]
async fn native_methods_are_limited() {
    let _sandbox = Sandbox::new();
    let store = Store { tenant: "a" };
    assert_eq!(send(store.read()).await, Ok(1));
    assert_eq!(store.read().await, Err(AppError::Busy("attribute.traits.Store.read".into())));
    assert_eq!([store.provided().await, store.provided().await], [true, false]);
    drop(store.desugared());
    assert_eq!([store.desugared().await, store.desugared().await], [true, false]);
}

#[async_trait]
trait Boxed: Sync {
    async fn write(&self, range: (u8, u8)) -> Result<u8, AppError>;
    async fn hold(&self, span: (Duration,));

    #[rate_limit(permits = "1/min", key = name, fallback = |_| String::new())]
    async fn greet(&self, name: String) -> String {
        name
    }
}

#[async_trait]
impl Boxed for Store {
    #[rate_limit(permits = "3/min", key = self.tenant, cost = end - start, on_reject = "into")]
    async fn write(&self, (start, end): (u8, u8)) -> Result<u8, AppError> {
        Ok(end - start)
    }

    #[tracing::instrument(skip_all)]
    #[rate_limit(permits = 1, key = format!("{}{span:?}", self.tenant), on_reject = "wait")]
    async fn hold(&self, (span,): (Duration,)) {
        sleep(span).await;
    }
}

#[tokio::test(start_paused = true)]
async fn key_and_cost_see_the_arguments_through_async_trait() {
    let _sandbox = Sandbox::new();
    let [a, b]: [&dyn Boxed; 2] = [&Store { tenant: "a" }, &Store { tenant: "b" }];
    assert_eq!(a.write((1, 3)).await, Ok(2));
    assert!(a.write((1, 3)).await.is_err());
    assert_eq!(b.write((1, 3)).await, Ok(2));
    assert_eq!([a.greet("x".into()).await, b.greet("x".into()).await], ["x", ""]);
}

#[tokio::test(start_paused = true)]
async fn the_permit_covers_the_running_of_a_boxed_future() {
    let sandbox = Sandbox::new();
    let store = Store { tenant: "a" };
    tokio::join!(store.hold((SECOND,)), store.hold((SECOND,)));
    assert_eq!(sandbox.elapsed(), 2 * SECOND);
}

#[async_trait]
trait Pair {
    async fn left(&self) -> bool;
    async fn right(&self) -> bool;
}

macro_rules! pair {
    ($(#[$attribute:meta])* $name:ident) => {
        struct $name;

        $(#[$attribute])*
        impl Pair for $name {
            async fn left(&self) -> bool {
                true
            }
            async fn right(&self) -> bool {
                true
            }
        }
    };
}
pair!(
    #[rate_limit(permits = "2/min", fallback = |_| false)]
    #[async_trait]
    Above
);
pair!(
    #[async_trait]
    #[rate_limit(permits = "2/min", fallback = |_| false)]
    Below
);

#[tokio::test(start_paused = true)]
async fn a_block_is_limited_on_either_side_of_async_trait() {
    let _sandbox = Sandbox::new();
    for pair in [&Above as &dyn Pair, &Below] {
        assert!(pair.left().await && pair.right().await);
        assert!(!pair.left().await && !pair.right().await);
    }
}
