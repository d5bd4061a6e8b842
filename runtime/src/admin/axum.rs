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
    /// Merge into it the router that has the [`RateLimitLayer`](crate::axum::RateLimitLayer), and no
    /// limit stands before the page. The other way round, axum drops that router's default fallback
    /// for the page's, and paths with no route meet no limit.
    ///
    /// ```
    /// use axum::Router;
    /// use throttlebox::{admin::StatusPage, axum::RateLimitLayer};
    ///
    /// let service = Router::new()
    ///     .route("/about", axum::routing::get("a service"))
    ///     .layer(RateLimitLayer::new());
    /// let app: Router = StatusPage::new().token("a long secret").axum("/status").merge(service);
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
