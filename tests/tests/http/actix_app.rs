//! The actix application. `axum_app` has the same routes.

use std::sync::Arc;

use actix_web::body::MessageBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::guard::GuardContext;
use actix_web::http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, ORIGIN};
use actix_web::middleware::{Next, from_fn};
use actix_web::{App, Error, HttpResponse, get, post, web};
use throttlebox::actix::{RateLimit, limited};
use throttlebox::{Rejected, rate_limit};
use throttlebox_tests::http::{Server, ThreadSetup};

use crate::handlers::{self, Latch, Work};

#[get("/plain")]
async fn plain(work: Work) -> &'static str {
    work.run().await
}

#[rate_limit(conf_key = "own", permits = 2, max_wait = "0s")]
#[get("/own")]
async fn own(work: Work) -> &'static str {
    work.run().await
}

#[rate_limit(conf_key = "own", permits = 2, max_wait = "0s")]
#[post("/by-method")]
async fn own_post(work: Work) -> &'static str {
    work.run().await
}

/// Stands before `plain`, at its path, and never matches.
#[rate_limit(conf_key = "own", permits = 2, max_wait = "0s")]
#[get("/plain", guard = "never")]
async fn guarded(work: Work) -> &'static str {
    work.run().await
}

fn never(_: &GuardContext<'_>) -> bool {
    false
}

#[get("/hidden")]
#[rate_limit(conf_key = "own", permits = 2, max_wait = "0s")]
async fn hidden(work: Work) -> &'static str {
    work.run().await
}

#[get("/helper")]
async fn helper(work: Work) -> Result<&'static str, Rejected> {
    handlers::calls_helper(work).await
}

pub fn serve(setup: ThreadSetup, latch: Arc<Latch>, default_key: &'static str) -> Server {
    let layer = move || RateLimit::new().default_key(default_key);
    let pair = |path| web::scope(path).service((plain, own));
    let to_plain = || web::get().to(handlers::plain);
    let stream = async || HttpResponse::Ok().streaming(handlers::endless());
    Server::actix(setup, move || {
        let one_resource = web::resource("/one-service").get(limited(handlers::own));
        App::new()
            .app_data(latch.clone())
            .service((guarded, plain, own, own_post, hidden, helper))
            .service(pair("/nested"))
            .service(pair("/twice").route("/health", to_plain()).wrap(layer()))
            .service(pair("/apart").wrap(layer()).wrap(from_fn(pass_on)))
            .service(pair("/inner-pool").wrap(RateLimit::new().default_key("inner")))
            .service(web::scope("/mounted").service(pair("").wrap(layer())))
            .route("/by-method", to_plain())
            .service(one_resource.post(handlers::plain))
            .route("/wrapped", web::get().to(limited(handlers::own)))
            .route("/kept", web::get().to(handlers::own))
            .route("/kept-too", web::get().to(handlers::other))
            .route("/unsized", web::get().to(limited(handlers::nests_without_permits)))
            .route("/unsized-helper", web::get().to(handlers::calls_helper_without_permits))
            .route("/stream", web::get().to(stream))
            .route("/panic", web::get().to(handlers::panics))
            .route("/health", to_plain())
            .wrap(layer().exempt("/health").exempt("/twice/health"))
            .wrap(from_fn(echo_origin))
    })
}

async fn pass_on<B: MessageBody>(
    request: ServiceRequest,
    next: Next<B>,
) -> Result<ServiceResponse<B>, Error> {
    next.call(request).await
}

/// What CORS middleware does: it passes an error by, and reads the response's own request.
async fn echo_origin<B: MessageBody>(
    request: ServiceRequest,
    next: Next<B>,
) -> Result<ServiceResponse<B>, Error> {
    let mut response = next.call(request).await?;
    if let Some(origin) = response.request().headers().get(ORIGIN).cloned() {
        response.headers_mut().insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    }
    Ok(response)
}
