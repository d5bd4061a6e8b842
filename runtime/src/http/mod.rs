//! What the layer does, whichever framework it stands in.
//!
//! An adapter shows each request to an [`Edge`], through the [`Request`] trait:
//!
//! 1. [`Edge::screen`] settles what the request alone decides, before any routing.
//! 2. Otherwise the adapter learns the route's [`Target`], and [`Edge::admit`] takes what that
//!    calls for.
//! 3. Either gives a [`Visit`]. Once it is admitted the inner service runs inside it; if it is
//!    refused the adapter sends a [`Refusal`].

mod advice;
#[allow(dead_code, reason = "for the layer")]
pub(crate) mod client;
mod edge;
mod frame;
#[allow(dead_code, reason = "for the layer")]
pub(crate) mod headers;
mod mark;
mod methods;
#[allow(dead_code, reason = "for the layer")]
mod refusal;
mod visit;

pub(crate) use self::advice::entered;
pub(crate) use self::edge::{Edge, Options};
pub(crate) use self::mark::{Target, observe};
pub(crate) use self::methods::Methods;
pub(crate) use self::refusal::Refusal;
pub(crate) use self::visit::Visit;

/// What the core reads from a request.
pub(crate) trait Request {
    /// The path as it was sent, without the query.
    fn path(&self) -> &str;
}
