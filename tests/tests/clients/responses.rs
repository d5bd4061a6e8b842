//! `Retry-After`, the limit headers and the problem document.

use std::time::Duration;

use serde_json::{Value, json};
use throttlebox_tests::frameworks::Framework;
use throttlebox_tests::http::Reply;
use throttlebox_tests::in_both_frameworks;

use crate::app::{App, PATHS, each_under};

in_both_frameworks!(
    retry_after_is_the_real_wait_rounded_up,
    the_ietf_fields_count_down_to_the_refusal,
    a_reload_chooses_the_set_of_headers,
    a_route_and_its_handler_are_both_reported,
    a_refusal_is_a_problem_document_without_secrets,
);

const IETF: &str = "settings.headers = 'ietf'\n";

fn headers<'a, const N: usize>(reply: &'a Reply, names: [&str; N]) -> [&'a str; N] {
    names.map(|name| reply.header(name).unwrap_or("none"))
}

async fn json_body(reply: Reply) -> Value {
    serde_json::from_str(&reply.body().await).unwrap()
}

async fn retry_after_is_the_real_wait_rounded_up(framework: Framework) {
    let app = App::start(framework, &each_under("permits = 1, per = '10s'")).await;
    for (passes_ms, retry_after) in
        [(0, "none"), (0, "10"), (2_999, "8"), (1, "7"), (6_800, "1"), (200, "none")]
    {
        app.stage.advance(Duration::from_millis(passes_ms));
        for path in PATHS {
            assert_eq!(headers(&app.get(path, &[]).await, ["retry-after"]), [retry_after]);
        }
    }
}

async fn the_ietf_fields_count_down_to_the_refusal(framework: Framework) {
    let limits = each_under("name = 'é\"', permits = 2, per = 'minute'") + IETF;
    let app = App::start(framework, &limits).await;
    for path in PATHS {
        for (status, left, retry_after) in [(200, 1, "none"), (200, 0, "none"), (429, 0, "30")] {
            let reply = app.get(path, &[]).await;
            assert_eq!(reply.status, status);
            assert_eq!(
                headers(&reply, ["ratelimit-policy", "ratelimit", "retry-after"]),
                [r#""%C3%A9\"";q=2;w=60"#, &format!(r#""%C3%A9\"";r={left};t=30"#), retry_after]
            );
        }
    }
}

async fn a_reload_chooses_the_set_of_headers(framework: Framework) {
    let names = ["ratelimit", "x-ratelimit-limit", "x-ratelimit-remaining", "x-ratelimit-reset"];
    let limits = each_under("permits = 2, per = 'minute'");
    let app = App::start(framework, &limits).await;
    for path in PATHS {
        assert_eq!(headers(&app.get(path, &[]).await, names), ["none"; 4]);
    }
    app.reload(&(limits + "settings.headers = 'x-ratelimit'"));
    for (path, status) in PATHS.into_iter().flat_map(|path| [(path, 200), (path, 429)]) {
        let reply = app.get(path, &[]).await;
        assert_eq!((reply.status, headers(&reply, names)), (status, ["none", "2", "0", "30"]));
    }
}

async fn a_route_and_its_handler_are_both_reported(framework: Framework) {
    let limits = "
        handler = [{ name = 'api', permits = 1, per = '2s' }]
        [[routes]]
        path = '/'
        rules = [
            { name = 'api', permits = 5, per = '100ms' },
            { name = 'slots', permits = 4 },
            { name = 'trial', permits = 1, per = 'day', mode = 'shadow' },
        ]";
    let app = App::start(framework, &format!("{IETF}{limits}")).await;
    let policies = r#""api";q=50;w=1, "slots";q=4;qu="concurrent-requests", "api-2";q=1;w=2"#;
    assert_eq!(
        headers(&app.get("/annotated", &[]).await, ["ratelimit-policy", "ratelimit"]),
        [policies, r#""api";r=4;t=1, "slots";r=3, "api-2";r=0;t=2"#]
    );
    let refusal = app.get("/annotated", &[]).await;
    assert_eq!(
        headers(&refusal, ["ratelimit-policy", "ratelimit"]),
        [policies, r#""api";r=4;t=1, "slots";r=4, "api-2";r=0;t=2"#]
    );
    assert_eq!(json_body(refusal).await["violated-policies"], json!(["api-2"]));
}

async fn a_refusal_is_a_problem_document_without_secrets(framework: Framework) {
    let rule = "permits = 1, per = 'day', by = 'header:x-key', exempt = ['secret'], status = 503";
    let app = App::start(framework, &(each_under(rule) + IETF)).await;
    for path in PATHS {
        app.expect(path, "x-key", &[("secret", 200)]).await;
        let refusal = app.get(path, &[("x-key", "secret")]).await;
        assert_eq!(refusal.status, 503);
        assert_eq!(
            headers(&refusal, ["content-type", "ratelimit"]),
            ["application/problem+json", r#""token_bucket/1d/header:x-key";r=0;t=86400"#]
        );
        let expected = json!({
            "type": "https://iana.org/assignments/http-problem-types#temporary-reduced-capacity",
            "title": "Temporarily reduced capacity",
            "status": 503,
            "reason": "rate_exceeded",
            "violated-policies": ["token_bucket/1d/header:x-key"],
        });
        assert_eq!(json_body(refusal).await, expected);
    }
}
