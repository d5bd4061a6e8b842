use metrics_exporter_prometheus::PrometheusBuilder;
use throttlebox::{Limiter, Rule, test_util::Sandbox};
use throttlebox_rig::{programs, redis::Server};
use throttlebox_tests::{calls::passing, http::eventually, promtool};

use crate::{Page, scrape, stage};

const ALERTS: &str = "../examples/src/bin/prometheus/alerts.yml";

#[test]
fn the_alerts_are_valid_and_fire_when_they_should() {
    promtool::run(&["check", "rules", ALERTS], "");
    promtool::run(&["test", "rules", "tests/metrics/alerts.test.yml"], "");
}

#[tokio::test]
async fn every_name_in_the_alerts_is_published_and_redis_shows_its_outage() {
    let Some(_) = programs::find("redis-server") else { return };
    let mut redis = Server::start();
    let limits = "a = { permits = '1/s', by = 'key', mode = 'shadow' }\nb.permits = 'unlimited'";
    let _stage = stage(&format!("settings.redis = {:?}\n{limits}", redis.url())).await;
    eventually("Redis is up", async || scrape().find("redis_up") == Some(1.0)).await;

    let (Page(page), alerts) = (scrape(), std::fs::read_to_string(ALERTS).unwrap());
    promtool::check_metrics(&page);
    let words = alerts.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let names: Vec<_> = words.filter(|word| word.starts_with("throttlebox_")).collect();
    assert!(!names.is_empty());
    for name in names {
        assert!(page.contains(&format!("# HELP {name} ")), "{name} is not in:\n{page}");
    }

    redis.kill();
    eventually("Redis is away", async || scrape().find("redis_up") == Some(0.0)).await;
}

#[tokio::test]
async fn names_stay_text() {
    let _stage = stage("").await;
    let _limiter = Limiter::with_rules("x\"} 1\nforged{a=\"\\", [Rule::new().permits(1)]).unwrap();
    let Page(page) = scrape();
    promtool::check_metrics(&page);
    assert!(page.contains("forged") && !page.contains("\nforged"), "{page}");
}

/// The only test that uses the process's own limits and recorder.
#[tokio::test]
async fn a_late_recorder_is_kept_up_to_date_unasked_and_given_no_sandbox() {
    let limiter = Limiter::with_rules("early", [Rule::new().permits(1)]).unwrap();
    passing(&limiter, 3);
    let _sandbox = Sandbox::realtime();
    let _boxed = Limiter::with_rules("boxed", [Rule::new().permits(1)]).unwrap();
    let recorder = PrometheusBuilder::new().install_recorder().unwrap();
    let admitted = || Page(recorder.render()).find("admitted_total{limit='early'}");
    eventually("the earlier calls are published", async || admitted() == Some(3.0)).await;
    passing(&limiter, 2);
    eventually("the later ones are", async || admitted() == Some(5.0)).await;
    assert_eq!(Page(recorder.render()).find("admitted_total{limit='boxed'}"), None);
}
