//! A global attribute in a program that loads no configuration. It has a binary of its own,
//! since it makes every configuration without Redis an error.

use throttlebox::{Config, rate_limit, test_util::Sandbox};
use throttlebox_tests::logs::Logs;

#[rate_limit(conf_key = "shared", permits = "2/s", scope = "global", local_permits = 1)]
async fn shared() {}

#[tokio::test]
async fn it_runs_locally_and_says_so_once() {
    let (logs, _sandbox) = (Logs::capture(), Sandbox::frozen());
    assert_eq!(logs.matching(&["Redis"]).iter().filter(|it| it.starts_with("WARN")).count(), 0);
    assert_eq!(
        [shared().await, shared().await, shared().await].map(|it| it.is_ok()),
        [true, true, false]
    );
    assert_eq!(logs.matching(&["WARN", "limit=shared", "settings.redis"]).len(), 1);
    assert!(Config::new().load().await.unwrap_err().to_string().contains("settings.redis"));
}
