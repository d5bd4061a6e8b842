//! The same application in each framework.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use actix_web::dev::{Service, ServiceRequest};
use actix_web::middleware::Condition;
use actix_web::{App, HttpMessage, HttpResponse, web};
use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn};
use futures_util::{Stream, stream};
use throttlebox::actix::{RateLimit, limited};
use throttlebox::axum::RateLimitLayer;
use throttlebox::axum::routing::{Router, any};
use throttlebox::{Identity, Rejected, RequestView, rate_limit};
use throttlebox_tests::http::{Server, ThreadSetup};

use super::Layout::{self, *};

async fn plain() -> &'static str {
    "plain"
}

#[rate_limit(conf_key = "gw.own", permits = 100)]
async fn own(body: String) -> String {
    body
}

#[rate_limit(conf_key = "gw.own", permits = 100)]
#[actix_web::get("/routed")]
async fn routed() -> &'static str {
    "routed"
}

#[rate_limit(conf_key = "gw.heavy", permits = 100, cost = 5)]
async fn heavy() -> &'static str {
    "heavy"
}

#[rate_limit(conf_key = "gw.soft", permits = 100, fallback = |_| "fell back")]
async fn soft() -> &'static str {
    "ran"
}

/// An application's own error, which both frameworks answer with a status of its own.
#[derive(Debug)]
struct Busy(Rejected);

impl From<Rejected> for Busy {
    fn from(rejected: Rejected) -> Self {
        Self(rejected)
    }
}

impl std::fmt::Display for Busy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} is busy", self.0.limit())
    }
}

impl axum::response::IntoResponse for Busy {
    fn into_response(self) -> axum::response::Response {
        (StatusCode::CONFLICT, self.to_string()).into_response()
    }
}

impl actix_web::ResponseError for Busy {
    fn status_code(&self) -> actix_web::http::StatusCode {
        actix_web::http::StatusCode::CONFLICT
    }
}

#[rate_limit(conf_key = "gw.into", permits = 100, on_reject = "into")]
async fn converts() -> Result<&'static str, Busy> {
    Ok("ran")
}

#[rate_limit(conf_key = "gw.patient", permits = 100, on_reject = "wait")]
async fn patient() -> &'static str {
    "waited"
}

#[rate_limit(conf_key = "gw.helper", permits = 100)]
async fn helper() -> &'static str {
    "helped"
}

async fn calls_helper() -> Result<&'static str, Rejected> {
    helper().await
}

fn heartbeats() -> impl Stream<Item = Result<Bytes, Infallible>> {
    stream::unfold((), async |()| {
        tokio::time::sleep(Duration::from_millis(10)).await;
        Some((Ok(".".into()), ()))
    })
}

#[rate_limit(conf_key = "gw.stream", permits = 1, max_wait = "0s")]
async fn axum_stream() -> Body {
    Body::from_stream(heartbeats())
}

#[rate_limit(conf_key = "gw.stream", permits = 1, max_wait = "0s")]
async fn actix_stream() -> HttpResponse {
    HttpResponse::Ok().streaming(heartbeats())
}

#[rate_limit(conf_key = "gw.stream", permits = 1, max_wait = "0s", cost = body.len() + 1)]
async fn axum_computed(body: String) -> Body {
    Body::from_stream(heartbeats())
}

#[rate_limit(conf_key = "gw.stream", permits = 1, max_wait = "0s", cost = body.len() + 1)]
async fn actix_computed(body: String) -> HttpResponse {
    HttpResponse::Ok().streaming(heartbeats())
}

fn tenant(request: &RequestView<'_>) -> Option<String> {
    request.header("x-id").map(str::to_owned)
}

/// The `user` header stands for a credential.
fn authenticate(count: &AtomicUsize, user: Option<&[u8]>) -> Option<Identity> {
    count.fetch_add(1, SeqCst);
    let user = str::from_utf8(user?).unwrap();
    Some(Identity::new().account(user).device(user).caller(user))
}

pub fn axum(setup: ThreadSetup, layout: Layout, count: Arc<AtomicUsize>) -> Server {
    let layer = || RateLimitLayer::new().extractor("Tenant", tenant);
    let api = Router::new().route("/", any(plain)).route("/user/{id}", any(plain));
    let router = Router::new()
        .route("/plain", any(plain))
        .route("/apiary", any(plain))
        .route("/own", any(own))
        .route("/routed", any(own))
        .route("/heavy", any(heavy))
        .route("/soft", any(soft))
        .route("/into", any(converts))
        .route("/patient", any(patient))
        .route("/trace/a", any(calls_helper))
        .route("/trace/b", any(calls_helper))
        .route("/stream", any(axum_stream))
        .route("/plain-stream", any(async || Body::from_stream(heartbeats())))
        .route("/computed", any(axum_computed));
    let router = match layout {
        Inside => router.layer(layer()).nest("/api", api.layer(layer())),
        Hooked => {
            router.layer(layer().on_refusal(|it| (StatusCode::IM_A_TEAPOT, it.limit().to_owned())))
        }
        Split => router.layer(layer()),
        Partial => {
            router.nest("/api", api.layer(layer())).route("/bare", axum::routing::get(plain))
        }
        Outside | RoutesOnly => router,
    };
    let router = router.layer(from_fn(move |mut request: Request, next: Next| {
        let user = request.headers().get("user").map(|user| user.as_bytes());
        if let Some(identity) = authenticate(&count, user) {
            request.extensions_mut().insert(identity);
        }
        next.run(request)
    }));
    let router = match layout {
        Inside | Hooked => router,
        Outside => router.layer(layer()),
        Split | Partial | RoutesOnly => router.layer(layer().routes_only()),
    };
    Server::axum(setup, router)
}

/// Its authentication works inside `call`, where a future that is never polled does not stop it.
pub fn actix(setup: ThreadSetup, layout: Layout, count: Arc<AtomicUsize>) -> Server {
    Server::actix(setup, move || {
        let (layer, count) = (|| RateLimit::new().extractor("Tenant", tenant), count.clone());
        let inner = match layout {
            Hooked => {
                layer().on_refusal(|it| HttpResponse::ImATeapot().body(it.limit().to_owned()))
            }
            _ => layer(),
        };
        let outer = if layout == Outside { layer() } else { layer().routes_only() };
        let api = web::scope("/api").route("", web::to(plain)).route("/user/{id}", web::to(plain));
        App::new()
            .service(api.wrap(Condition::new(matches!(layout, Inside | Partial), layer())))
            .service(routed)
            .route("/plain", web::to(limited(plain)))
            .route("/bare", web::to(plain))
            .route("/apiary", web::to(plain))
            .route("/own", web::to(limited(own)))
            .route("/heavy", web::to(limited(heavy)))
            .route("/soft", web::to(limited(soft)))
            .route("/into", web::to(limited(converts)))
            .route("/patient", web::to(limited(patient)))
            .route("/trace/a", web::to(limited(calls_helper)))
            .route("/trace/b", web::to(limited(calls_helper)))
            .route("/stream", web::to(limited(actix_stream)))
            .route("/plain-stream", web::to(async || HttpResponse::Ok().streaming(heartbeats())))
            .route("/computed", web::to(limited(actix_computed)))
            .wrap(Condition::new(matches!(layout, Inside | Hooked | Split), inner))
            .wrap_fn(move |request: ServiceRequest, next| {
                let user = request.headers().get("user").map(|user| user.as_bytes());
                if let Some(identity) = authenticate(&count, user) {
                    request.extensions_mut().insert(identity);
                }
                next.call(request)
            })
            .wrap(Condition::new(!matches!(layout, Inside | Hooked), outer))
    })
}
