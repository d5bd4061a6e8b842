//! The axum application. `actix_app` has the same routes.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::handler::Handler;
use axum::middleware::{Next, from_fn};
use axum::{Router, response::Response};
use throttlebox::axum::{RateLimitLayer, limited, routing::get};
use throttlebox_tests::http::{Server, ThreadSetup};

use crate::handlers::*;

pub fn serve(setup: ThreadSetup, latch: Arc<Latch>, default_key: &'static str) -> Server {
    let layer = || RateLimitLayer::new().default_key(default_key);
    let pair = Router::new().route("/plain", get(plain)).route("/own", get(own));
    let router = Router::new()
        .merge(pair.clone())
        .nest("/nested", pair.clone())
        .nest("/twice", pair.clone().layer(layer()).route("/health", get(plain).layer(layer())))
        .nest("/apart", pair.clone().layer(layer()).layer(from_fn(pass_on)))
        .nest("/inner-pool", pair.layer(RateLimitLayer::new().default_key("inner")))
        .nest_service(
            "/mounted",
            Router::new().route("/plain", get(plain)).layer(layer()).with_state(latch.clone()),
        )
        .route("/by-method", get(plain).post(limited(own)))
        .route_service("/one-service", get(own).post(plain).with_state(latch.clone()))
        .route("/wrapped", get(limited(own).layer(from_fn(pass_on))))
        .route("/kept", axum::routing::get(own))
        .route("/kept-too", axum::routing::get(other))
        .route("/hidden", get(own.layer(from_fn(pass_on))))
        .route("/helper", get(calls_helper))
        .route("/unsized", get(nests_without_permits))
        .route("/unsized-helper", get(calls_helper_without_permits))
        .route("/stream", get(async || Body::from_stream(endless())))
        .route("/panic", get(panics))
        .route("/health", get(plain))
        .layer(layer().exempt("/health").exempt("/twice/health"))
        .layer(from_fn(echo_origin))
        .with_state(latch);
    Server::axum(setup, router)
}

async fn pass_on(request: Request, next: Next) -> Response {
    next.run(request).await
}

/// What a CORS layer does.
async fn echo_origin(request: Request, next: Next) -> Response {
    let origin = request.headers().get("origin").cloned();
    let mut response = next.run(request).await;
    if let Some(origin) = origin {
        response.headers_mut().insert("access-control-allow-origin", origin);
    }
    response
}
