use std::fmt;

use axum::extract::Request;
use axum::handler::Handler;

use crate::http::{Methods, Target, observe};

/// Lets [`RateLimitLayer`](super::RateLimitLayer) see whether `handler` has `#[rate_limit]`.
///
/// The functions in [`routing`](super::routing) do this themselves. It is for the other ways to
/// add a handler: a chained method, a fallback, [`Handler::layer`], another crate's router.
///
/// ```
/// use axum::Router;
/// use throttlebox::axum::{RateLimitLayer, limited, routing::get};
///
/// async fn list() {}
///
/// #[throttlebox::rate_limit(permits = 5)]
/// async fn create() {}
///
/// let app: Router = Router::new()
///     .route("/houses", get(list).post(limited(create)))
///     .layer(RateLimitLayer::new());
/// ```
pub fn limited<H>(handler: H) -> Limited<H> {
    Limited { handler, target: Target::of::<H>() }
}

/// The handler that [`limited`] returns.
pub struct Limited<H> {
    handler: H,
    target: Target,
}

impl<H: Clone> Limited<H> {
    /// For a handler that only `methods` reach, and that may be wrapped already.
    pub(super) fn routed(handler: H, methods: Methods) -> Self {
        let target = match observe(|| handler.clone()).1 {
            // `Handler::layer` hides which function it wraps.
            Target::Unknown if is_layered::<H>() => Target::Unknown,
            Target::Unknown => Target::of::<H>(),
            wrapped => wrapped,
        };
        let target = match target {
            Target::Annotated(site, _) => Target::Annotated(site, methods),
            other => other,
        };
        Self { handler, target }
    }
}

fn is_layered<H>() -> bool {
    std::any::type_name::<H>().starts_with("axum::handler::Layered<")
}

/// Cloning is how the layer asks.
impl<H: Clone> Clone for Limited<H> {
    fn clone(&self) -> Self {
        let (handler, _) = observe(|| self.handler.clone());
        self.target.mark();
        Self { handler, target: self.target }
    }
}

impl<H: Handler<T, S>, T, S> Handler<T, S> for Limited<H> {
    type Future = H::Future;

    fn call(self, request: Request, state: S) -> Self::Future {
        self.handler.call(request, state)
    }
}

impl<H> fmt::Debug for Limited<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Limited").field(&std::any::type_name::<H>()).finish()
    }
}
