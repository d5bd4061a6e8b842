//! The wrapper and the guard that show a handler to the middleware.

use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll, ready},
};

use actix_web::{Error, FromRequest, Handler, HttpRequest, dev::Payload, guard::GuardContext};
use pin_project_lite::pin_project;

use super::{request::Head, response};
use crate::{
    http::{Checkpoint, Target},
    site::Site,
};

/// Lets [`RateLimit`](super::RateLimit) see whether `handler` has `#[rate_limit]`.
///
/// It is for handlers that are added with `.to(..)`. One with a route attribute needs nothing.
///
/// ```
/// use actix_web::{App, web};
/// use throttlebox::actix::{RateLimit, limited};
///
/// #[throttlebox::rate_limit(permits = 5)]
/// async fn create() -> &'static str {
///     "created"
/// }
///
/// let app = App::new().route("/houses", web::post().to(limited(create))).wrap(RateLimit::new());
/// ```
pub fn limited<H>(handler: H) -> Limited<H> {
    Limited { handler, target: Target::of::<H>() }
}

/// The handler that [`limited`] returns.
pub struct Limited<H> {
    handler: H,
    target: Target,
}

/// actix clones a handler as the last step of routing a request to it.
impl<H: Clone> Clone for Limited<H> {
    fn clone(&self) -> Self {
        self.target.mark();
        if let Target::Annotated(site, _) = self.target {
            Checkpoint::announce(site);
        }
        Self { handler: self.handler.clone(), target: self.target }
    }
}

impl<H: Handler<Args>, Args> Handler<Checked<Args>> for Limited<H> {
    type Output = H::Output;
    type Future = H::Future;

    fn call(&self, args: Checked<Args>) -> Self::Future {
        self.handler.call(args.0)
    }
}

/// A handler's arguments, extracted once the request has passed its checkpoint.
#[derive(Debug)]
pub struct Checked<Args>(Args);

impl<Args: FromRequest> FromRequest for Checked<Args> {
    type Error = Error;
    type Future = Checking<Args::Future>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        let checkpoint = Head::with(request, |head| Checkpoint::announced(head));
        Checking { checkpoint, extracting: Args::from_request(request, payload) }
    }
}

pin_project! {
    pub struct Checking<F> {
        checkpoint: Checkpoint,
        // The body is read when this is polled.
        #[pin]
        extracting: F,
    }
}

impl<F: Future<Output = Result<Args, E>>, Args, E: Into<Error>> Future for Checking<F> {
    type Output = Result<Checked<Args>, Error>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        ready!(this.checkpoint.poll(cx)).map_err(response::as_error)?;
        this.extracting.poll(cx).map_ok(Checked).map_err(Into::into)
    }
}

impl<F> fmt::Debug for Checking<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checking").finish_non_exhaustive()
    }
}

impl<H> fmt::Debug for Limited<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Limited").field(&std::any::type_name::<H>()).finish()
    }
}

/// The guard that `#[rate_limit]` adds to a route attribute. It has to be the route's last, so
/// that only the route that is taken leaves a mark.
pub fn mark(route: &GuardContext<'_>, site: &'static Site) -> bool {
    Checkpoint::pass(&Head::of_guard(route, &route.req_data()), site);
    Target::annotated(site).mark();
    true
}
