//! The pool that all unannotated routes share.

use throttlebox::Limiter;
use throttlebox_tests::http::eventually;
use tokio::io::AsyncWriteExt;

use crate::fixture::{Fixture, Framework, ONE_SLOT, admitted, until_waiting};

in_both_frameworks!(
    unannotated_routes_share_one_pool,
    it_has_a_hundred_slots_unless_configured,
    annotated_routes_are_outside_it_from_the_first_request,
    methods_of_one_path_are_told_apart,
    a_refusal_is_a_short_429_that_outer_middleware_sees,
    a_request_waits_for_a_slot,
    a_wait_is_bounded,
    a_layer_applied_twice_charges_once,
    the_inner_of_two_layers_chooses_the_pool,
    it_can_have_another_key,
    a_health_check_is_exempt,
    a_stream_frees_its_slot_with_its_head,
    a_panic_frees_its_slot,
    calling_an_annotated_helper_does_not_escape_it,
    functions_without_permits_draw_on_it_once,
);

async fn unannotated_routes_share_one_pool(framework: Framework) {
    let app = Fixture::start(framework, "default = { permits = 2, max_wait = '0s' }").await;
    let (first, _second) = (app.hold("/plain").await, app.hold("/nested/plain").await);
    // Enough connections to reach every worker.
    for _ in 0..4 {
        for path in ["/plain", "/nested/plain", "/twice/plain", "/by-method", "/unknown"] {
            assert_eq!(app.status(path).await, 429, "{path}");
        }
    }
    assert_eq!(app.latch.entered(), 2);

    app.finish(first).await;
    assert_eq!(app.status("/plain").await, 200);
    assert_eq!(app.status("/unknown").await, 404);
}

async fn it_has_a_hundred_slots_unless_configured(framework: Framework) {
    let app = Fixture::start(framework, "own = 2").await;
    let _requests: Vec<_> = (0..101).map(|_| app.send_held("/plain")).collect();
    until_waiting("default", 1).await;
    eventually("a hundred handlers run", async || app.latch.entered() == 100).await;
}

async fn annotated_routes_are_outside_it_from_the_first_request(framework: Framework) {
    let app = Fixture::start(framework, ONE_SLOT).await;
    let _full = app.hold("/plain").await;
    for path in ["/own", "/nested/own", "/twice/own", "/wrapped", "/one-service"] {
        assert_eq!(app.status(path).await, 200, "{path}");
    }
    assert_eq!(admitted("own"), 5);
    assert_eq!(Limiter::named("default").stats().refused(), 0);
}

async fn methods_of_one_path_are_told_apart(framework: Framework) {
    let app = Fixture::start(framework, "default = 0").await;
    let status = async |method, path| app.client.send(method, path, &[]).await.status;
    assert_eq!(status("POST", "/by-method").await, 200);
    assert_eq!(status("GET", "/by-method").await, 429);
    assert_eq!(status("GET", "/one-service").await, 200);
    assert_eq!(status("POST", "/one-service").await, 429);
}

async fn a_refusal_is_a_short_429_that_outer_middleware_sees(framework: Framework) {
    let app = Fixture::start(framework, ONE_SLOT).await;
    let _full = app.hold("/plain").await;
    let refusal = app.client.send("GET", "/plain", &[("origin", "https://example.com")]).await;
    assert_eq!(refusal.status, 429);
    assert_eq!(refusal.header("retry-after"), Some("1"));
    assert_eq!(refusal.header("access-control-allow-origin"), Some("https://example.com"));
    assert_eq!(refusal.header("content-type"), Some("application/problem+json"));
    assert!(refusal.body().await.contains(r#""status":429"#));
}

async fn a_request_waits_for_a_slot(framework: Framework) {
    let limits = "default = { permits = 1, max_wait = 'forever', max_queue = 1 }";
    let app = Fixture::start(framework, limits).await;
    let first = app.hold("/plain").await;
    let second = app.send_held("/plain");
    until_waiting("default", 1).await;
    assert_eq!(app.status("/plain").await, 429, "the queue is full");
    assert_eq!(app.latch.entered(), 1);

    app.finish(first).await;
    app.finish(second).await;
}

/// actix does not drop the handler of a client that has left.
async fn a_wait_is_bounded(framework: Framework) {
    let app = Fixture::start(framework, "default = { permits = 1, max_wait = '200ms' }").await;
    let held = app.hold("/plain").await;
    let mut leaver = app.client.connect().await;
    leaver.write_all(b"GET /plain HTTP/1.1\r\nhost: test\r\n\r\n").await.unwrap();
    drop(leaver);
    assert_eq!(app.status("/plain").await, 429);
    until_waiting("default", 0).await;
    assert_eq!(app.latch.entered(), 1);

    app.finish(held).await;
    assert_eq!(app.status("/plain").await, 200);
}

async fn a_layer_applied_twice_charges_once(framework: Framework) {
    let app = Fixture::start(framework, ONE_SLOT).await;
    for (path, total) in [("/twice/plain", 1), ("/apart/plain", 2), ("/mounted/plain", 3)] {
        assert_eq!(app.status(path).await, 200, "{path}");
        assert_eq!(admitted("default"), total, "{path}");
    }
}

async fn the_inner_of_two_layers_chooses_the_pool(framework: Framework) {
    let app =
        Fixture::start(framework, "default = 0\ninner = { permits = 1, max_wait = '0s' }").await;
    let _full = app.hold("/inner-pool/plain").await;
    assert_eq!(app.status("/inner-pool/plain").await, 429);
    assert_eq!(app.status("/inner-pool/own").await, 200);
}

async fn it_can_have_another_key(framework: Framework) {
    let limits = "default = 0\n[open.api.defaultLimit]\npermits = 1\nmax_wait = '0s'";
    let app = Fixture::with_default_key(framework, limits, "open.api.defaultLimit").await;
    assert_eq!(app.status("/unsized").await, 200);
    let _full = app.hold("/plain").await;
    assert_eq!(app.status("/plain").await, 429);
    assert_eq!(app.status("/unsized").await, 429);
}

async fn a_health_check_is_exempt(framework: Framework) {
    let app = Fixture::start(framework, "default = 0").await;
    for path in ["/health", "/health?verbose", "/twice/health"] {
        assert_eq!(app.status(path).await, 200, "{path}");
    }
    for path in ["/healthy", "/health/../plain", "/plain?/health"] {
        assert_eq!(app.status(path).await, 429, "{path}");
    }
}

async fn a_stream_frees_its_slot_with_its_head(framework: Framework) {
    let app = Fixture::start(framework, ONE_SLOT).await;
    let stream = app.client.get("/stream").await;
    assert_eq!(app.status("/plain").await, 200);
    assert_eq!((stream.status, admitted("default")), (200, 2));
}

async fn a_panic_frees_its_slot(framework: Framework) {
    let app = Fixture::start(framework, ONE_SLOT).await;
    let mut connection = app.client.connect().await;
    connection.write_all(b"GET /panic HTTP/1.1\r\nhost: test\r\n\r\n").await.unwrap();
    eventually("the request is admitted", async || admitted("default") == 1).await;
    eventually("its slot is free", async || app.status("/plain").await == 200).await;
}

async fn calling_an_annotated_helper_does_not_escape_it(framework: Framework) {
    let app = Fixture::start(framework, ONE_SLOT).await;
    assert_eq!(app.status("/helper").await, 200);
    let _full = app.hold("/plain").await;
    assert_eq!(app.status("/helper").await, 429);
    assert_eq!(admitted("other"), 1);
}

async fn functions_without_permits_draw_on_it_once(framework: Framework) {
    let app = Fixture::start(framework, ONE_SLOT).await;
    for (path, total) in [("/unsized", 1), ("/unsized-helper", 2)] {
        let held = app.hold(path).await;
        assert_eq!(admitted("default"), total, "{path}");
        assert_eq!(app.status("/plain").await, 429, "{path}");
        assert_eq!(app.status("/unsized").await, 429, "{path}");
        app.finish(held).await;
    }
}
