//! Both frameworks over real sockets. Each case runs once against each, in a sandbox of its own.

/// Makes a test for each framework out of each `async fn case(Framework)`.
macro_rules! in_both_frameworks {
    ($($case:ident),* $(,)?) => {$(
        mod $case {
            #[tokio::test]
            async fn axum() {
                super::$case(crate::fixture::Framework::Axum).await;
            }

            #[tokio::test]
            async fn actix() {
                super::$case(crate::fixture::Framework::Actix).await;
            }
        }
    )*};
}

mod actix_app;
mod adoption;
mod axum_app;
mod default_limit;
mod fixture;
mod handlers;
mod own_limit;
mod reload;
mod tower;
