//! Other attributes on the same function, above and below.

use actix_web::test::{TestRequest, call_service, init_service};
use actix_web::{App, Responder, get, guard, route, routes, web};
use axum::{debug_handler, extract::Path};
use throttlebox::{__private::Site, rate_limit, test_util::Sandbox};
use tracing::instrument;

#[rate_limit(permits = "1/min")]
#[instrument]
async fn above_instrument(n: u8) -> u8 {
    n
}

#[instrument]
#[rate_limit(permits = "1/min")]
async fn below_instrument(n: u8) -> u8 {
    n
}

#[tokio::test(start_paused = true)]
async fn instrument_in_either_order() {
    let _sandbox = Sandbox::new();
    assert_eq!((above_instrument(1).await.unwrap(), below_instrument(2).await.unwrap()), (1, 2));
    let (above, below) = (above_instrument(1).await, below_instrument(2).await);
    assert_eq!(above.unwrap_err().limit(), "attribute.neighbours.above_instrument");
    assert_eq!(below.unwrap_err().limit(), "attribute.neighbours.below_instrument");
}

#[rate_limit(permits = "1/min", key = id)]
#[debug_handler]
async fn above_debug(Path(id): Path<u8>) -> impl axum::response::IntoResponse {
    id.to_string()
}

#[debug_handler]
#[rate_limit(permits = "1/min", key = id)]
async fn below_debug(Path(id): Path<u8>) -> String {
    id.to_string()
}

#[tokio::test(start_paused = true)]
async fn debug_handler_in_either_order() {
    let _sandbox = Sandbox::new();
    assert!(above_debug(Path(1)).await.is_ok() && below_debug(Path(1)).await.is_ok());
    let (above, below) = (above_debug(Path(1)).await, below_debug(Path(1)).await);
    assert_eq!(above.err().unwrap().limit(), "attribute.neighbours.above_debug");
    assert_eq!(below.unwrap_err().limit(), "attribute.neighbours.below_debug");
    assert!(Site::of_handler(std::any::type_name_of_val(&above_debug)).is_some());
    assert!(Site::of_handler(std::any::type_name_of_val(&below_debug)).is_some());
    assert!(Site::all().iter().all(|site| !site.function().contains("__axum")));
}

#[rate_limit(permits = "1/min", key = id)]
#[get("/above/{id}")]
async fn above_get(id: web::Path<u8>) -> impl Responder {
    id.to_string()
}

#[get("/below")]
#[rate_limit(permits = "1/min")]
async fn below_get() -> &'static str {
    "below"
}

#[rate_limit(permits = "1/min")]
#[route("/route", method = "GET", method = "PUT", guard_obj = guard::Get(),)]
async fn with_options() -> &'static str {
    "route"
}

#[rate_limit(permits = "1/min")]
#[routes]
#[get("/first")]
#[get("/second")]
async fn two_paths() -> &'static str {
    "routes"
}

#[rate_limit(permits = "1/min")]
mod handlers {
    #[actix_web::get("/module")]
    pub async fn index() -> &'static str {
        "module"
    }
}

#[actix_web::test]
async fn route_attributes_in_either_order() {
    let _sandbox = Sandbox::frozen();
    let services = (above_get, below_get, with_options, two_paths, handlers::index);
    let app = init_service(App::new().service(services)).await;
    for paths in
        [["/above/1"; 2], ["/below"; 2], ["/route"; 2], ["/first", "/second"], ["/module"; 2]]
    {
        for (path, status) in paths.into_iter().zip([200, 429]) {
            let request = TestRequest::get().uri(path).to_request();
            assert_eq!(call_service(&app, request).await.status(), status, "{path}");
        }
    }
}

#[test]
fn a_site_knows_when_the_route_attribute_is_out_of_its_reach() {
    let is_below = |name: &str| {
        let name = format!("attribute.neighbours.{name}");
        Site::all().iter().find(|site| site.name() == name).unwrap().is_below_route_attribute()
    };
    assert!(is_below("below_get"));
    assert!(!["above_get", "with_options", "two_paths", "handlers"].into_iter().any(is_below));
}

#[actix_web::test]
async fn only_the_route_that_is_taken_escapes_the_default_limit() {
    let _sandbox = Sandbox::frozen();
    throttlebox::Limiter::named("default").set_permits(0).unwrap();
    let app = App::new()
        .wrap(throttlebox::actix::RateLimit::new())
        .service((above_get, below_get, with_options, two_paths, handlers::index))
        .route("/route", web::put().to(async || "unannotated"));
    let app = init_service(app).await;
    // The last guard of `with_options` turns this request away, to the unannotated route.
    let turned_away = TestRequest::put().uri("/route").to_request();
    assert_eq!(call_service(&app, turned_away).await.status(), 429);
    for (path, status) in
        [("/above/1", 200), ("/route", 200), ("/second", 200), ("/module", 200), ("/below", 429)]
    {
        let request = TestRequest::get().uri(path).to_request();
        assert_eq!(call_service(&app, request).await.status(), status, "{path}");
    }
}
