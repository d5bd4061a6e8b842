use actix_web::{App, web};
use axum::Router;
use throttlebox::{
    actix::RateLimit,
    axum::{RateLimitLayer, routing::get},
    rate_limit,
};
use throttlebox_tests::http::{Server, eventually};

use crate::{scrape, stage};

const LIMITS: &str = "house = { permits = '2/hour', algorithm = 'fixed_window', max_wait = '0s' }";

#[rate_limit(conf_key = "house")]
async fn house() -> &'static str {
    "A house"
}

async fn counts_by_template(server: Server) {
    for (path, status) in [("/h/secret1", 200), ("/h/2", 200), ("/h/3", 429), ("/secret", 404)] {
        assert_eq!(server.client().get(path).await.status, status);
    }
    let refused = "http_requests_total{route='/h/{id}',outcome='refused'}";
    eventually("the refusal is counted", async || scrape().find(refused) == Some(1.0)).await;
    let page = scrape();
    page.expect(&[
        ("http_requests_total{route='/h/{id}',outcome='admitted'}", 2.0),
        ("http_requests_total{route='(unmatched)',outcome='admitted'}", 1.0),
    ]);
    assert!(!page.0.contains("secret"), "{}", page.0);
}

#[tokio::test]
async fn axum_counts_by_template() {
    let stage = stage(LIMITS).await;
    let router = Router::new().route("/h/{id}", get(house)).layer(RateLimitLayer::new());
    counts_by_template(Server::axum(stage.thread_setup(), router)).await;
}

#[tokio::test]
async fn actix_counts_by_template() {
    let stage = stage(LIMITS).await;
    let app = || App::new().wrap(RateLimit::new()).route("/h/{id}", web::get().to(house));
    counts_by_template(Server::actix(stage.thread_setup(), app)).await;
}
