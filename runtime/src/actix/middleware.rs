use std::future::{Ready, ready};

use actix_web::Error;
use actix_web::body::EitherBody;
use actix_web::dev::{Service, ServiceRequest, ServiceResponse, Transform, forward_ready};

use super::ResponseFuture;
use crate::http::{self, Edge, Options, Target, observe};

/// Puts every route whose handler has no `#[rate_limit]` under the default limit: one pool of 100
/// requests at a time, unless the configuration says otherwise.
///
/// Make it the first `wrap`, which is the innermost. It sees a handler that has `#[rate_limit]`
/// above its route attribute, or is wrapped in [`limited`](super::limited). Where it cannot see the
/// handler, both limits apply and the log says so.
///
/// There is one pool for all workers, and a request takes one slot, which is free again when the
/// response's head is ready.
///
/// A refusal is a response and not an `Err`, so middleware outside this one, such as CORS or a
/// logger, handles it like any other. That response's [`request`](ServiceResponse::request) is a
/// copy with the method, URI, headers and peer address, but no extensions or app data.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct RateLimit {
    options: Options,
}

impl RateLimit {
    /// Middleware whose default limit is configured at `default`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads the default limit from this `conf_key` in place of `default`.
    pub fn default_key(mut self, conf_key: impl Into<String>) -> Self {
        self.options.default_key = conf_key.into();
        self
    }

    /// Keeps requests for exactly this path out of the default limit, as a health check needs.
    /// It is the whole path, on a scope too.
    pub fn exempt(mut self, path: impl Into<String>) -> Self {
        self.options.exempt.push(path.into());
        self
    }
}

impl<S, B> Transform<S, ServiceRequest> for RateLimit
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error>,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Transform = RateLimitService<S>;
    type InitError = ();
    type Future = Ready<Result<Self::Transform, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(RateLimitService { inner, edge: Edge::new(self.options.clone()) }))
    }
}

/// The service that [`RateLimit`] makes.
#[derive(Debug)]
pub struct RateLimitService<S> {
    inner: S,
    edge: Edge,
}

impl<S, B> Service<ServiceRequest> for RateLimitService<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error>,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Future = ResponseFuture<S::Future>;

    forward_ready!(inner);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let future = if let Some(mut visit) = self.edge.screen(&request) {
            let (routed, _) = observe(|| visit.enter(|| self.inner.call(request)));
            ResponseFuture::new(visit, routed, None)
        } else {
            // `call` routes at once, but the handler only starts when its future is polled. The
            // request does not come back out of that future, and a refusal needs one.
            let head = request.head().clone();
            let (routed, target) = observe(|| self.inner.call(request));
            ResponseFuture::new(self.edge.admit(target), routed, Some(head))
        };
        Target::Layer.mark();
        future
    }
}

impl http::Request for ServiceRequest {
    fn path(&self) -> &str {
        self.path()
    }
}
