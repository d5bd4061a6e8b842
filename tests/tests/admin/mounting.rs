use actix_web::{App, web};
use axum::Router;
use throttlebox::{Format, actix::RateLimit, admin::StatusPage, axum::RateLimitLayer};
use throttlebox_tests::{frameworks::Framework, http::Server, in_both_frameworks, stage::Stage};

use crate::service::Service;

in_both_frameworks!(
    it_answers_while_every_limit_is_used_up,
    the_default_limit_passes_it_over_at_any_prefix,
    a_token_guards_the_page_and_the_data,
    an_empty_token_lets_nobody_in,
    it_is_read_only_and_under_a_strict_policy,
);

async fn it_answers_while_every_limit_is_used_up(framework: Framework) {
    let limits = "default = '1/h'\n[[routes]]\npath = '/'\nrules = '1/h'";
    let service = Service::start(framework, limits, StatusPage::new()).await;
    assert_eq!(service.client.get("/about").await.status, 200);
    for path in ["/status", "/status/", "/status?format=json", "/status/?format=js"] {
        assert_eq!(service.client.get("/about").await.status, 429);
        assert_eq!(service.client.get(path).await.status, 200, "{path}");
    }
}

async fn the_default_limit_passes_it_over_at_any_prefix(framework: Framework) {
    let stage = Stage::new("default = 0", Format::Toml).await;
    let page = StatusPage::new();
    let server = match framework {
        Framework::Axum => {
            let inner = page.axum("a/b/").merge(page.axum("/"));
            let app = Router::new().nest("/ops", inner).layer(RateLimitLayer::new());
            Server::axum(stage.thread_setup(), app)
        }
        Framework::Actix => Server::actix(stage.thread_setup(), move || {
            let inner = web::scope("/ops").service((page.actix("a/b/"), page.actix("/")));
            App::new().service(inner).wrap(RateLimit::new())
        }),
    };
    for path in ["/ops", "/ops/a/b", "/ops/a/b/", "/ops/a/b?format=json"] {
        assert_eq!(server.client().get(path).await.status, 200, "{path}");
        assert_eq!(server.client().get("/other").await.status, 429);
    }
}

async fn a_token_guards_the_page_and_the_data(framework: Framework) {
    let service = Service::start(framework, "", StatusPage::new().token("a+b c=")).await;
    for (query, authorization, status) in [
        ("", "", 401),
        ("format=json", "", 401),
        ("format=json&token=a+b", "", 401),
        ("format=json", "Bearer a+b c=d", 401),
        ("token=a+b%20c=", "", 200),
        ("format=json", "bearer a+b c=", 200),
    ] {
        let (path, headers) = (format!("/status?{query}"), [("authorization", authorization)]);
        let reply = service.client.send("GET", &path, &headers).await;
        assert_eq!(reply.status, status, "{query} {authorization}");
    }
}

async fn an_empty_token_lets_nobody_in(framework: Framework) {
    let service = Service::start(framework, "", StatusPage::new().token("")).await;
    assert_eq!(service.client.get("/status?token=").await.status, 401);
}

async fn it_is_read_only_and_under_a_strict_policy(framework: Framework) {
    let service = Service::start(framework, "", StatusPage::new()).await;
    assert_eq!(service.client.send("POST", "/status", &[]).await.status, 405);
    assert_eq!(service.client.get("/status?format=xml").await.status, 400);
    let page = service.client.get("/status").await;
    let policy = page.header("content-security-policy").unwrap();
    assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{policy}");
}
