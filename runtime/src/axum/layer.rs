use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use axum::http::Request;
use axum::response::{IntoResponse, Response};
use tower_layer::Layer;
use tower_service::Service;

use super::ResponseFuture;
use crate::http::{self, Edge, Options, Target, observe};

/// Puts every route whose handler has no `#[rate_limit]` under the default limit: one pool of 100
/// requests at a time, unless the configuration says otherwise.
///
/// Add it with [`Router::layer`](axum::Router::layer), after the routes, and make those with this
/// crate's [`routing`](super::routing) functions. Where it cannot see the handler, both limits
/// apply and the log says so. Around any other tower service, all requests take the default limit.
///
/// There is one pool however often the layer is built, cloned or applied, and a request takes one
/// slot, which is free again when the response's head is ready.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct RateLimitLayer(Arc<Shared>);

/// axum clones and applies a layer for each route, and again for each connection.
#[derive(Debug, Default)]
struct Shared {
    options: Options,
    edge: OnceLock<Arc<Edge>>,
}

impl RateLimitLayer {
    /// A layer whose default limit is configured at `default`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads the default limit from this `conf_key` in place of `default`.
    pub fn default_key(self, conf_key: impl Into<String>) -> Self {
        self.with(|options| options.default_key = conf_key.into())
    }

    /// Keeps requests for exactly this path out of the default limit, as a health check needs.
    /// On a nested router, the path is relative to that router.
    pub fn exempt(self, path: impl Into<String>) -> Self {
        self.with(|options| options.exempt.push(path.into()))
    }

    fn with(self, change: impl FnOnce(&mut Options)) -> Self {
        let mut options = self.0.options.clone();
        change(&mut options);
        Self(Arc::new(Shared { options, edge: OnceLock::new() }))
    }
}

impl<S: Clone> Layer<S> for RateLimitLayer {
    type Service = RateLimit<S>;

    fn layer(&self, inner: S) -> Self::Service {
        let edge = self.0.edge.get_or_init(|| Arc::new(Edge::new(self.0.options.clone())));
        let (_, target) = observe(|| inner.clone());
        RateLimit { inner, edge: Arc::clone(edge), target }
    }
}

/// The service that [`RateLimitLayer`] makes.
#[derive(Debug)]
pub struct RateLimit<S> {
    inner: S,
    edge: Arc<Edge>,
    target: Target,
}

/// A layer outside this one sees this one, and not the handler.
impl<S: Clone> Clone for RateLimit<S> {
    fn clone(&self) -> Self {
        let (inner, _) = observe(|| self.inner.clone());
        Target::Layer.mark();
        Self { inner, edge: Arc::clone(&self.edge), target: self.target }
    }
}

impl<S, B> Service<Request<B>> for RateLimit<S>
where
    S: Service<Request<B>, Response: IntoResponse> + Clone,
{
    type Response = Response;
    type Error = S::Error;
    type Future = ResponseFuture<S, B>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let admit = || self.edge.admit(self.target.for_method(request.method().as_str()));
        let visit = self.edge.screen(&request).unwrap_or_else(admit);
        ResponseFuture::new(visit, &mut self.inner, request)
    }
}

impl<B> http::Request for Request<B> {
    fn path(&self) -> &str {
        self.uri().path()
    }
}
