use std::time::Duration;

use tokio::io::AsyncWriteExt;

use super::{Framework, Gateway, Layout::*, in_flight, until_free};
use crate::fixture::{admitted, until_waiting};

in_both_frameworks! {
    an_upload_is_refused_before_its_body_and_charged_once,
    a_fallback_gets_its_own_limits_refusal_only,
    a_handlers_error_is_made_from_its_own_limits_refusal_only,
    a_route_rate_and_a_pool_are_charged_together_or_not_at_all,
    a_waiting_handler_is_bounded_by_its_queue,
    a_stream_holds_every_slot_but_the_defaults,
    the_settings_change_which_slots_a_stream_holds,
    a_client_that_leaves_the_queue_is_not_waited_for,
}

async fn an_upload_is_refused_before_its_body_and_charged_once(framework: Framework) {
    for layout in [Inside, Outside, Split] {
        let app = Gateway::start(framework, layout, "'gw.own' = '2/min'").await;
        assert_eq!(app.get(["/own", "/routed"]).await, [200, 200]);
        // The body is never sent.
        assert_eq!(app.client.send("POST", "/own", &[("content-length", "999")]).await.status, 429);
        assert_eq!(admitted("gw.own"), 2);
    }
}

async fn a_fallback_gets_its_own_limits_refusal_only(framework: Framework) {
    let limits = "'gw.soft' = '1/min'\nroutes = [{ path = '/', rules = '2/min' }]";
    let app = Gateway::start(framework, Inside, limits).await;
    for body in ["ran", "fell back", "fell back"] {
        assert_eq!(app.client.get("/soft").await.body().await, body);
    }
    assert_eq!(app.get(["/plain", "/soft"]).await, [200, 429]);
}

async fn a_handlers_error_is_made_from_its_own_limits_refusal_only(framework: Framework) {
    let limits = "'gw.into' = '1/min'\nroutes = [{ path = '/', rules = '2/min' }]";
    let app = Gateway::start(framework, Inside, limits).await;
    for (status, body) in [(200, "ran"), (409, "gw.into is busy"), (409, "gw.into is busy")] {
        let reply = app.client.get("/into").await;
        assert_eq!(reply.status, status);
        assert_eq!(reply.body().await, body);
    }
    assert_eq!(app.get(["/plain", "/into"]).await, [200, 429]);
}

async fn a_route_rate_and_a_pool_are_charged_together_or_not_at_all(framework: Framework) {
    let limits = "routes = [{ path = '/', rules = { permits = '2/min', by = 'ip' } }]";
    let app = Gateway::start(framework, Inside, limits).await;
    let stream = app.client.get("/stream").await;
    assert_eq!((stream.status, in_flight("gw.stream")), (200, 1));
    assert_eq!(app.get(["/stream", "/stream", "/plain", "/plain"]).await, [429, 429, 200, 429]);
    assert_eq!((in_flight("default"), crate::fixture::admitted("default")), (0, 1));
}

async fn a_waiting_handler_is_bounded_by_its_queue(framework: Framework) {
    let limits = "'gw.patient' = { permits = '1/min', max_queue = 1 }";
    let app = Gateway::start(framework, Inside, limits).await;
    assert_eq!(app.get(["/patient"]).await, [200]);
    let waiter = tokio::spawn(app.client.get("/patient"));
    until_waiting("gw.patient", 1).await;
    assert_eq!(app.get(["/patient"]).await, [429]);
    app.stage.advance(Duration::from_secs(60));
    assert_eq!(waiter.await.unwrap().status, 200);

    app.stage.reload("routes = [{ path = '/', rules = '1/min' }]");
    assert_eq!(app.get(["/patient", "/patient"]).await, [200, 429]);
}

const SLOTS: &str = "routes = [{ path = '/', name = 'route', rules = { permits = 9 } }]";

async fn a_stream_holds_every_slot_but_the_defaults(framework: Framework) {
    let app = Gateway::start(framework, Inside, SLOTS).await;
    for path in ["/stream", "/computed"] {
        let stream = app.client.get(path).await;
        assert_eq!((stream.status, in_flight("route"), in_flight("default")), (200, 1, 0));
        assert_eq!(app.get([path]).await, [429]);
        drop(stream);
        until_free("gw.stream").await;
        until_free("route").await;
    }
    let whole = app.client.get("/plain").await;
    assert_eq!(whole.header("content-length"), Some("5"));
    assert_eq!((&*whole.body().await, in_flight("route")), ("plain", 0));
}

async fn the_settings_change_which_slots_a_stream_holds(framework: Framework) {
    let limits = format!("{SLOTS}\nsettings.hold_streams = false");
    let app = Gateway::start(framework, Inside, &limits).await;
    let _stream = app.client.get("/stream").await;
    assert_eq!((in_flight("route"), in_flight("gw.stream")), (0, 0));

    let _stream = app.client.get("/plain-stream").await;
    assert_eq!(in_flight("default"), 0);
    app.stage.reload("settings.default_holds_streams = true");
    let _stream = app.client.get("/plain-stream").await;
    assert_eq!(in_flight("default"), 1);
}

async fn a_client_that_leaves_the_queue_is_not_waited_for(framework: Framework) {
    let app = Gateway::start(framework, Inside, "'gw.stream' = { max_wait = '5s' }").await;
    let _holder = app.client.get("/stream").await;
    let mut leaver = app.client.connect().await;
    leaver.write_all(b"GET /stream HTTP/1.1\r\nhost: test\r\n\r\n").await.unwrap();
    until_waiting("gw.stream", 1).await;
    drop(leaver);
    // actix does not notice.
    if framework == Framework::Actix {
        app.stage.advance(Duration::from_secs(5));
    }
    until_waiting("gw.stream", 0).await;
    assert_eq!((admitted("gw.stream"), in_flight("gw.stream")), (1, 1));
}
