use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use axum::extract::Request;
use axum::handler::Handler;
use axum::response::Response;
use pin_project_lite::pin_project;

use crate::http::{Checkpoint, Methods, Target, observe};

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
    Limited { handler, target: Target::of::<H>(), is_innermost: true }
}

/// The handler that [`limited`] returns.
pub struct Limited<H> {
    handler: H,
    target: Target,
    /// No other of these is inside it, where middleware may stand between the two.
    is_innermost: bool,
}

impl<H: Clone> Limited<H> {
    /// For a handler that only `methods` reach, and that may be wrapped already.
    pub(super) fn routed(handler: H, methods: Methods) -> Self {
        let inside = observe(|| handler.clone()).1;
        let target = match inside {
            // `Handler::layer` hides which function it wraps.
            Target::Unknown if is_layered::<H>() => Target::Unknown,
            Target::Unknown => Target::of::<H>(),
            wrapped => wrapped,
        };
        let target = match target {
            Target::Annotated(site, _) => Target::Annotated(site, methods),
            other => other,
        };
        Self { handler, target, is_innermost: inside == Target::Unknown }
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
        Self { handler, ..*self }
    }
}

impl<H: Handler<T, S>, T, S> Handler<T, S> for Limited<H> {
    type Future = LimitedFuture<H::Future>;

    fn call(self, request: Request, state: S) -> Self::Future {
        let target = if self.is_innermost { self.target } else { Target::Unknown };
        let checkpoint = Checkpoint::new(&request, target);
        LimitedFuture { checkpoint, handling: self.handler.call(request, state) }
    }
}

pin_project! {
    /// The future of [`Limited`].
    ///
    /// # Cancel safety
    ///
    /// Dropping it gives up the request's place in the queue.
    pub struct LimitedFuture<F> {
        checkpoint: Checkpoint,
        // The extractors start when this is first polled.
        #[pin]
        handling: F,
    }
}

impl<F: Future<Output = Response>> Future for LimitedFuture<F> {
    type Output = Response;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Response> {
        let this = self.project();
        match ready!(this.checkpoint.poll(cx)) {
            Ok(()) => this.handling.poll(cx),
            Err(refusal) => Poll::Ready(refusal),
        }
    }
}

impl<F> fmt::Debug for LimitedFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LimitedFuture").finish_non_exhaustive()
    }
}

impl<H> fmt::Debug for Limited<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Limited").field(&std::any::type_name::<H>()).finish()
    }
}
