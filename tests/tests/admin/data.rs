use serde_json::{Value, json};
use throttlebox::{Limiter, admin::StatusPage};
use throttlebox_tests::{frameworks::Framework, http::eventually, in_both_frameworks, redis};

use crate::service::{Service, limit};

in_both_frameworks!(a_limit_has_its_rules_sources_functions_and_counts);

async fn a_limit_has_its_rules_sources_functions_and_counts(framework: Framework) {
    let service = Service::start(framework, "hiden = 3\nhidden = '1/h'", StatusPage::new()).await;
    for status in [200, 429, 429] {
        assert_eq!(service.client.get("/hidden").await.status, status);
    }
    let report = service.report("").await;
    let hidden = limit(&report, "hidden");
    assert_eq!([&hidden["admitted"], &hidden["refused"], &hidden["waiting"]], [1, 2, 0]);
    assert_eq!(hidden["functions"][0]["name"], "admin::service::hidden");
    assert_eq!(report["also_under_default"], hidden["functions"]);
    assert_eq!(report["unmatched"][0]["key"], "hiden");
    assert_eq!(report["reloads"]["last"]["error"], Value::Null);

    let rule = &hidden["rules"][0];
    assert!(rule["description"].as_str().unwrap().starts_with("1 per 1h"), "{rule}");
    assert_eq!(rule["refused_by_reason"]["rate_exceeded"], 2);
    let source = &report["sources"][0]["name"];
    let permits = json!({ "field": "permits", "value": "1", "source": source, "line": 2 });
    assert!(rule["values"].as_array().unwrap().contains(&permits), "{rule}");

    let brief = service.report("&values=default").await;
    assert!(limit(&brief, "default")["rules"][0]["values"].is_array());
    assert!(limit(&brief, "hidden")["rules"][0]["values"].is_null());
}

#[tokio::test]
async fn a_refused_reload_shows_its_error() {
    let file = tempfile::Builder::new().suffix(".toml").tempfile().unwrap();
    std::fs::write(&file, "hidden = 3").unwrap();
    let service = Service::start(Framework::Axum, "", StatusPage::new()).await;
    throttlebox::watch(file.path()).await.unwrap();
    std::fs::write(&file, "hidden = 'plenty'").unwrap();
    eventually("the error, in the reload and in its source", async || {
        let report = service.report("").await;
        let errors = [&report["reloads"]["last"]["error"], &report["sources"][0]["error"]];
        errors.iter().all(|error| error.as_str().is_some_and(|it| it.contains("plenty")))
    })
    .await;
}

async fn report_on_clients(page: StatusPage) -> Value {
    let limits = "[api]\npermits = '1/h'\nby = 'key'\nexempt = ['client-free']\n\
        overrides = { client-gold = 5 }";
    let service = Service::start(Framework::Axum, limits, page).await;
    let api = Limiter::named("api");
    let admitted = (0..2000).filter(|_| api.call().key("client-loud").try_acquire().is_ok());
    assert_eq!(admitted.count(), 1);
    service.report("").await
}

#[tokio::test]
async fn keys_are_masked_wherever_they_appear() {
    let report = report_on_clients(StatusPage::new()).await;
    assert!(limit(&report, "api")["most_refused"][0]["key"].as_str().unwrap().starts_with("cl…"));
    assert!(!report.to_string().contains("client-"), "{report}");
}

#[tokio::test]
async fn masking_can_be_turned_off() {
    let report = report_on_clients(StatusPage::new().mask_keys(false)).await;
    let api = limit(&report, "api");
    assert_eq!(api["most_refused"][0]["key"], "client-loud");
    assert!(api["rules"][0]["description"].as_str().unwrap().contains("client-gold"));
}

#[tokio::test]
async fn it_follows_redis_into_an_outage() {
    if !redis::installed() {
        return;
    }
    let mut server = redis::Server::start();
    let limits = format!("settings.redis = '{}'\n[hidden]\nscope = 'global'", server.url());
    let service = Service::start(Framework::Axum, &limits, StatusPage::new()).await;
    let state = async || service.report("").await["redis"]["state"].take();
    eventually("Redis is up", async || state().await == "up").await;
    server.kill();
    eventually("Redis is away", async || state().await == "away").await;
    assert!(service.report("").await["redis"]["last_error"].is_string());
}
