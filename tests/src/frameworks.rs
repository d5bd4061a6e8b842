//! One case, run against each web framework.

/// The framework that a case runs against.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framework {
    /// axum.
    Axum,
    /// actix-web.
    Actix,
}

/// Makes a test for each framework out of each `async fn case(Framework)`.
#[macro_export]
macro_rules! in_both_frameworks {
    ($($case:ident),* $(,)?) => {$(
        mod $case {
            #[tokio::test]
            async fn axum() {
                super::$case($crate::frameworks::Framework::Axum).await;
            }

            #[tokio::test]
            async fn actix() {
                super::$case($crate::frameworks::Framework::Actix).await;
            }
        }
    )*};
}
