use std::fmt;

use actix_web::Handler;
use actix_web::guard::GuardContext;

use crate::http::{Methods, Target};
use crate::site::Site;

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
        Self { handler: self.handler.clone(), target: self.target }
    }
}

impl<H: Handler<Args>, Args> Handler<Args> for Limited<H> {
    type Output = H::Output;
    type Future = H::Future;

    fn call(&self, args: Args) -> Self::Future {
        self.handler.call(args)
    }
}

impl<H> fmt::Debug for Limited<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Limited").field(&std::any::type_name::<H>()).finish()
    }
}

/// The guard that `#[rate_limit]` adds to a route attribute. It has to be the route's last, so
/// that only the route that is taken leaves a mark.
#[doc(hidden)]
pub fn mark(_: &GuardContext<'_>, site: &'static Site) -> bool {
    Target::Annotated(site, Methods::ALL).mark();
    true
}
