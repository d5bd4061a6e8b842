//! The page, mounted in axum.

use axum::Router;
use axum::extract::Request;
use axum::http::{StatusCode, header::AUTHORIZATION};
use axum::response::{AppendHeaders, IntoResponse, Response};

use super::StatusPage;
use super::mount::{Mount, spellings};

impl StatusPage {
    /// A router that serves the page at `path`, with or without a trailing slash.
    ///
    /// Merge it in after [`RateLimitLayer`](crate::axum::RateLimitLayer) is added, and no limit
    /// stands before it.
    ///
    /// ```
    /// use axum::Router;
    /// use throttlebox::{admin::StatusPage, axum::RateLimitLayer};
    ///
    /// let app: Router = Router::new()
    ///     .route("/about", axum::routing::get("a service"))
    ///     .layer(RateLimitLayer::new())
    ///     .merge(StatusPage::new().token("a long secret").axum("/status"));
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`Router::route`] does, on a path that it cannot parse.
    pub fn axum<S: Clone + Send + Sync + 'static>(&self, path: &str) -> Router<S> {
        let mount = Mount::new(self);
        let route = axum::routing::any(move |request| answer(mount, request));
        spellings(path).iter().fold(Router::new(), |router, path| router.route(path, route.clone()))
    }
}

async fn answer(mount: Mount, request: Request) -> Response {
    let (head, _) = request.into_parts();
    let authorization = head.headers.get(AUTHORIZATION).map(|value| value.as_bytes());
    let query = head.uri.query().unwrap_or_default();
    let reply = mount.answer(head.method.as_str(), query, authorization).await;
    let status = StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    (status, AppendHeaders(reply.headers()), axum::body::Body::from(reply.body)).into_response()
}
