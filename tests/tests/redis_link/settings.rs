//! What is an error without Redis, and what is never shown.

use throttlebox::{
    Config, Document, Format, Limiter, MemorySource, Rule, Scope,
    redis::{State, status},
    test_util::Sandbox,
};
use throttlebox_tests::{
    logs::Logs,
    redis::{self, Server},
};

use crate::{at, node, reach};

const GLOBAL: &str = "api = { permits = 5, scope = 'global' }";

async fn refusal(limits: &str) -> String {
    let (_sandbox, source) = (Sandbox::frozen(), MemorySource::new());
    let error = match Document::parse(limits, Format::Toml).and_then(|it| source.replace(it)) {
        Ok(()) => Config::new().source(source).load().await.expect_err(limits),
        Err(error) => error,
    };
    format!("{error} {error:?}")
}

#[tokio::test]
async fn a_global_rule_needs_an_address() {
    assert!(refusal(GLOBAL).await.contains("settings.redis"));
    let (_sandbox, rule) = (Sandbox::frozen(), || Rule::new().permits(5).scope(Scope::Global));
    assert_eq!(Limiter::new(rule()).unwrap_err().field(), "scope");
    assert_eq!(Limiter::with_rules("a", [rule()]).unwrap_err().field(), "scope");
    assert_eq!(Limiter::named_or("b", rule()).unwrap_err().field(), "scope");
    assert_eq!(status().state(), State::Off);
}

#[tokio::test]
async fn a_rule_is_judged_by_the_settings_that_come_with_it() {
    if !redis::installed() {
        return;
    }
    let (server, source, _sandbox) = (Server::start(), MemorySource::new(), Sandbox::frozen());
    Config::new().source(source.clone()).watch().await.unwrap();
    let reload = |limits: &str| source.replace(Document::parse(limits, Format::Toml).unwrap());
    reload(&(at(&server.url()) + GLOBAL)).unwrap();
    reach(State::Up);
    assert!(reload(GLOBAL).unwrap_err().to_string().contains("settings.redis"));
    reload("").unwrap();
    assert_eq!(status().state(), State::Off);
}

#[tokio::test]
async fn no_error_repeats_a_password() {
    for limits in [
        "settings.redis = 'redis://ann:s3cret@cache:port'",
        "settings.redis = 'redis://ann:s3cret'",
        "settings.redis = 'ann:s3cret@cache'",
        "settings.redis = redis://ann:s3cret@cache",
        "settings.redis_timeout = 'redis://ann:s3cret@cache'",
        "default.permits = 'rediss://ann:s3cret@cache'",
    ] {
        let error = refusal(limits).await;
        assert!(!error.contains("s3cret"), "{error}");
    }
}

#[tokio::test]
async fn a_reload_mends_a_wrong_password_and_neither_is_logged() {
    if !redis::installed() {
        return;
    }
    let (server, logs) = (Server::with("user ann on >s3cret ~* +@all"), Logs::capture());
    let stage = node(&at(&format!("redis://ann:s3cret-not@{}", server.address()))).await;
    let away = reach(State::Away);
    assert!(away.last_error().unwrap().contains("WRONGPASS"), "{away:?}");
    stage.reload(&at(&format!("redis://ann:s3cret@{}/3", server.address())));
    logs.wait_for(&["INFO", "Redis", "/3"]).await;
    assert_eq!(logs.matching(&["s3cret"]), [""; 0]);
    assert!(server.command(&["INFO", "keyspace"]).contains("db3:keys=1,expires=1"));
}
