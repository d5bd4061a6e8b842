//! The default limit and refusals for actix-web 4.

use actix_web::guard::GuardContext;

use crate::http::mark::{self, Target};
use crate::site::Site;

/// The guard that `#[rate_limit]` adds to a route attribute. It has to be the route's last, so
/// that only the route that is taken leaves a mark.
#[doc(hidden)]
pub fn mark(_: &GuardContext<'_>, site: &'static Site) -> bool {
    mark::leave(Target::Annotated(site));
    true
}
