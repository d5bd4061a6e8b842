//! The Eureka and gateway examples under their own files, on a clock that the test moves.

#[path = "../src/bin/eureka/app.rs"]
mod eureka;
#[path = "../src/bin/gateway/app.rs"]
mod gateway;

use std::time::Duration;

use throttlebox::{Format, Limiter};
use throttlebox_tests::http::{Client, Server};
use throttlebox_tests::stage::Stage;

const EUREKA: &str = include_str!("../src/bin/eureka/limits.yaml");
const GATEWAY: &str = include_str!("../src/bin/gateway/limits.toml");
const FULL: &str = "GET /eureka/apps";
const PARTIAL: &str = "GET /eureka/apps/shop";

async fn registry() -> (Stage, Server) {
    let stage = Stage::new(EUREKA, Format::Yaml).await;
    let server = Server::axum(stage.thread_setup(), eureka::app());
    (stage, server)
}

/// How many of 30 requests by `caller` pass. Each of the rest must be refused with `status`.
async fn passes(client: Client, request: &str, caller: &str, status: u16) -> usize {
    let (method, path) = request.split_once(' ').unwrap();
    let mut passed = 0;
    for _ in 0..30 {
        match client.send(method, path, &[("DiscoveryIdentity-Name", caller)]).await.status {
            200 => passed += 1,
            other => assert_eq!(other, status, "{request}"),
        }
    }
    passed
}

#[tokio::test]
async fn fetches_share_500_a_second_of_which_full_ones_get_100() {
    let (stage, server) = registry().await;
    let passes = async |request| passes(server.client(), request, "shop", 503).await;
    assert_eq!([passes(FULL).await, passes(PARTIAL).await], [10, 0]);
    assert_eq!(passes("PUT /eureka/apps/shop/1").await, 30);

    stage.advance(Duration::from_millis(10));
    assert_eq!([passes(FULL).await, passes(PARTIAL).await], [1, 4]);
    stage.advance(Duration::from_secs(60));
    assert_eq!([passes(PARTIAL).await, passes(FULL).await], [10, 0]);
}

#[tokio::test]
async fn privileged_clients_are_exempt_until_a_reload() {
    let (stage, server) = registry().await;
    let passes = async |caller| passes(server.client(), FULL, caller, 503).await;
    assert_eq!([passes("DefaultClient").await, passes("DefaultServer").await], [30, 30]);
    assert_eq!([passes("").await, passes("DefaultClient").await], [10, 30]);

    stage.reload(&EUREKA.replace("[DefaultClient, DefaultServer]", "[]"));
    assert_eq!(passes("DefaultClient").await, 0);
}

#[tokio::test]
async fn one_switch_makes_the_filter_count_without_refusing() {
    let (stage, server) = registry().await;
    stage.reload(&EUREKA.replace("mode: enforce", "mode: shadow"));
    assert_eq!(passes(server.client(), FULL, "shop", 503).await, 30);
    for limit in ["eureka.fetches", "eureka.fullFetches"] {
        assert_eq!(Limiter::named(limit).stats().shadow_refused(), 20, "{limit}");
    }
}

#[tokio::test]
async fn each_upstream_has_a_budget_within_the_gateways() {
    let stage = Stage::new(GATEWAY, Format::Toml).await;
    let server = Server::axum(stage.thread_setup(), gateway::app().await.unwrap());
    let client = server.client();

    let first = client.get("/orders/1?full").await;
    assert!(first.header("ratelimit").unwrap().contains(r#""gateway";r=29;t=2, "orders";r=9;t=6"#));
    assert_eq!(first.body().await, "orders served /orders/1?full\n");
    assert_eq!(passes(client, "GET /orders/1", "", 429).await, 9);
    assert_eq!(passes(client, "GET /search/a", "", 503).await, 20);

    stage.advance(Duration::from_secs(60));
    assert_eq!(passes(client, "GET /search/a", "", 429).await, 25);
    assert_eq!(passes(client, "GET /orders/1", "", 503).await, 5);
}
