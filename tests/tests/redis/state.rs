//! What Redis holds, and whose time counts. Each `Stage` is a node with a frozen clock of its own.

use std::collections::BTreeSet;
use std::time::Duration;

use throttlebox::{Format, Limiter};
use throttlebox_tests::http::within_deadline;
use throttlebox_tests::redis::{Cluster, Server};
use throttlebox_tests::stage::Stage;

use crate::fleet::{at, turn};

const HOUR: Duration = Duration::from_secs(3600);

fn limits(url: &str, fields: &str) -> String {
    let settings = at(url);
    format!(
        "api = {{ scope = 'global', local_permits = 0, max_wait = '0s', {fields} }}\n\
         [settings]\n{settings}redis_timeout = '5s'\n"
    )
}

/// Runs `test` in its turn, outside which the lock would be held across an `await`.
fn run(test: impl Future<Output = ()>) {
    let Some(_turn) = turn() else { return };
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(test);
}

async fn admitted(key: &str, calls: usize) -> usize {
    let (limiter, mut count) = (Limiter::named("api"), 0);
    for _ in 0..calls {
        count += usize::from(within_deadline(limiter.call().key(key).acquire()).await.is_ok());
    }
    count
}

#[test]
fn a_node_whose_clock_is_days_ahead_or_behind_gains_nothing() {
    run(async {
        let server = Server::start();
        for algorithm in ["token_bucket", "sliding_window"] {
            let rule = format!("permits = '4/hour', algorithm = '{algorithm}'");
            for (ahead, calls, expected) in [(24, 2, 2), (72, 1, 1), (0, 5, 1), (500, 5, 0)] {
                let node = Stage::new(&limits(&server.url(), &rule), Format::Toml).await;
                node.advance(HOUR * ahead);
                assert_eq!(admitted("", calls).await, expected, "{algorithm}, {ahead} h ahead");
            }
        }
    });
}

#[test]
fn a_changed_limit_applies_to_the_state_that_is_there() {
    run(async {
        let server = Server::start();
        for algorithm in ["token_bucket", "sliding_window"] {
            let allowing = |n| {
                limits(&server.url(), &format!("permits = '{n}/hour', algorithm = '{algorithm}'"))
            };
            let node = Stage::new(&allowing(3), Format::Toml).await;
            assert_eq!(admitted("", 10).await, 3, "{algorithm}");
            node.reload(&allowing(8));
            assert_eq!(admitted("", 2).await, 2, "{algorithm}, raised");
            drop(node);

            let node = Stage::new(&allowing(6), Format::Toml).await;
            assert_eq!(admitted("", 10).await, 1, "{algorithm}, cut, on a new node");
            drop(node);
        }
    });
}

#[test]
fn every_key_has_the_prefix_and_expires_but_not_before_its_refill() {
    run(async {
        let server = Server::start();
        // A rule, and the hours in which it forgets two calls.
        for (rule, hours) in [
            ("permits = '2/day'", 24),
            ("permits = '1/day', burst = 2", 48),
            ("permits = '2/day', algorithm = 'sliding_window'", 24),
            (
                "permits = '2/day', algorithm = 'sliding_window', warmup = '3d', cold_factor = 1.5",
                24,
            ),
            ("permits = '2/day', algorithm = 'leaky_bucket'", 12),
            ("permits = '2/day', algorithm = 'smooth_bursty'", 12),
            ("permits = '2/day', algorithm = 'smooth_warming_up', warmup = '3d'", 12),
            ("permits = '2/day', algorithm = 'fixed_window'", 0),
        ] {
            server.order(&["FLUSHALL"]);
            let limits = limits(&server.url(), rule) + "redis_prefix = 'shop'";
            let _node = Stage::new(&limits, Format::Toml).await;
            assert_ne!(admitted("", 2).await, 0, "{rule}");
            let keys = server.keys();
            assert!(keys.iter().any(|key| key.contains("api")), "{rule}: {keys:?}");
            for key in keys {
                assert!(key.starts_with("shop:v1:"), "{key}");
                let seconds: i64 = server.command(&["TTL", &key]).parse().unwrap();
                let refill = if key.contains("api") { (hours * 3600 - 60).max(0) } else { 0 };
                assert!(seconds >= refill, "{rule}: {key} expires in {seconds} s");
            }
        }
    });
}

#[test]
fn the_text_of_a_key_chooses_no_slot_and_meets_no_other_key() {
    run(async {
        let cluster = Cluster::start();
        let long = "k".repeat(1 << 20);
        let odd =
            ["a", "a:", "a\0", "A", "{}", "}{", "*", "nodes", "a\r\nFLUSHALL\r\n", "é", &long];
        let tagged = (0..10).map(|number| format!("{{tag}}{number}"));
        let texts: Vec<String> = tagged.chain(odd.map(str::to_owned)).collect();
        let rule = "permits = '1/day', by = 'key'";
        for expected in [1, 0] {
            let _node = Stage::new(&limits(&cluster.url(), rule), Format::Toml).await;
            for text in &texts {
                assert_eq!(admitted(text, 2).await, expected, "{text:.20}");
            }
        }

        let keys = cluster.servers.iter().flat_map(Server::keys);
        let keys: Vec<String> = keys.filter(|key| key.contains("api")).collect();
        assert_eq!(keys.len(), texts.len());
        assert!(keys.iter().all(|key| key.len() < 200 && !key.contains("tag")), "{keys:?}");
        let slot = |key: &String| cluster.servers[0].command(&["CLUSTER", "KEYSLOT", key]);
        let slots: BTreeSet<String> = keys.iter().map(slot).collect();
        assert!(slots.len() >= texts.len() - 2, "{slots:?}");
    });
}
