//! Functions compile under the attribute as they did without it, and their futures stay `Send`.

use std::{cell::Cell, fmt::Display, sync::Arc};

use throttlebox::{rate_limit, test_util::Sandbox};
use tokio::task::yield_now;

use crate::{AppError, send};

/// The same cases for an attribute that wraps the return type, and one that keeps it.
macro_rules! cases {
    ($module:ident, ($($options:tt)*), $value:expr) => {
        mod $module {
            use super::*;

            #[rate_limit($($options)*)]
            async fn early(text: &str) -> Result<u8, AppError> {
                if text.is_empty() {
                    return Ok(0);
                }
                Ok(text.parse::<u8>()? + 1)
            }

            #[rate_limit($($options)*)]
            async fn opaque(n: u8) -> Option<impl Iterator<Item = impl Display>> {
                Some(0..n.checked_sub(1)?)
            }

            #[rate_limit($($options)*)]
            async fn coerced(n: u8) -> Box<dyn Display + Send> {
                if n == 0 {
                    return Box::new("none");
                }
                if n == 1 { Box::new('1') } else { Box::new(n) }
            }

            #[rate_limit($($options)*)]
            async fn inner_attributes() -> u8 {
                #![allow(unused_variables)]
                const ONE: u8 = 1;
                let unused = 0;
                ONE
            }

            #[rate_limit($($options)*)]
            async fn patterns((a, mut b): (u8, u8), [c, ..]: [u8; 2], &d: &u8, _: String) -> u8 {
                b += a;
                b + c + d
            }

            #[rate_limit($($options)*)]
            async fn generic<'a, T, const N: usize>(items: &'a [T; N], _: &str, at: impl Into<usize>) -> &'a T
            where
                T: Sync,
            {
                &items[at.into()]
            }

            #[rate_limit($($options)*)]
            async fn not_sync(cell: Cell<u8>) -> u8 {
                yield_now().await;
                cell.get()
            }

            #[rate_limit($($options)*)]
            async fn r#match(permit: u8, begun: u8, rejected: u8, value: u8) -> u8 {
                permit + begun + rejected + value
            }

            struct Counter(u8);

            impl Counter {
                #[rate_limit($($options)*)]
                async fn new() -> Self {
                    Self(0)
                }
                #[rate_limit($($options)*)]
                async fn count(&mut self) -> &mut u8 {
                    &mut self.0
                }
                #[rate_limit($($options)*)]
                async fn next(mut self) -> Self {
                    self.0 += 1;
                    self
                }
                #[rate_limit($($options)*)]
                async fn shared(self: Arc<Self>) -> u8 {
                    self.0
                }
            }

            #[tokio::test(start_paused = true)]
            async fn control_flow_and_return_types() {
                let _sandbox = Sandbox::new();
                assert_eq!($value(send(early("")).await), Ok(0));
                assert_eq!($value(early("1").await), Ok(2));
                assert_eq!($value(early("x").await), Err(AppError::BadInput));
                assert_eq!($value(send(opaque(3)).await).unwrap().count(), 2);
                assert_eq!($value(send(coerced(0)).await).to_string(), "none");
                assert_eq!($value(send(inner_attributes()).await), 1);
            }

            #[tokio::test(start_paused = true)]
            async fn arguments() {
                let _sandbox = Sandbox::new();
                assert_eq!($value(send(patterns((1, 2), [3, 0], &4, String::new())).await), 10);
                assert_eq!($value(send(generic(&['a', 'b'], "", 1_u8)).await), &'b');
                assert_eq!($value(send(not_sync(Cell::new(5))).await), 5);
                assert_eq!($value(send(r#match(1, 2, 3, 4)).await), 10);
            }

            #[tokio::test(start_paused = true)]
            async fn receivers() {
                let _sandbox = Sandbox::new();
                let mut counter = $value(send(Counter::new()).await);
                *$value(send(counter.count()).await) = 5;
                let counter = $value(send(counter.next()).await);
                assert_eq!($value(send(Arc::new(counter).shared()).await), 6);
            }
        }
    };
}
cases!(wrapped, (permits = 1), Result::unwrap);
cases!(kept, (permits = 1, on_reject = "wait"), std::convert::identity);

#[rustfmt::skip]
#[tokio::test(start_paused = true)]
async fn one_line_and_diverging_bodies_raise_no_lint() {
    #[rate_limit(permits = 1)]
    async fn wrapped() -> u8 { 1 }
    #[rate_limit(permits = 1, on_reject = "wait")]
    async fn kept() -> u8 { 2 }
    #[rate_limit(permits = 0)]
    async fn diverges() -> std::convert::Infallible { unreachable!() }

    let _sandbox = Sandbox::new();
    assert_eq!(wrapped().await.unwrap() + kept().await, 3);
    assert!(diverges().await.is_err());
}
