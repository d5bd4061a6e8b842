//! What version 1 keeps in Redis: the names of keys, the list of nodes, and slots. Nodes of two
//! releases share these, so a change to them needs a new version in the key. The values of rates
//! are fixed beside their scripts.

use std::net::Ipv4Addr;

use throttlebox_tests::redis::{Server, wait_until};

use crate::node::{Node, STRICT, server};

/// Commands that restore one node. It has two slots for `ann`, and one for `42`, for which it has
/// long wanted two more.
const STATE: &str = include_str!("version-1.txt");

const LIMITS: &str = "
    jobs = { permits = 3, by = 'key', max_wait = '0s', scope = 'global' }
    'open.api' = [
        { permits = '5/min', scope = 'global' },
        { name = 'a: {b}', permits = '5/day', algorithm = 'SW', by = 'key', scope = 'global' },
    ]";

/// The state lasts for seconds, so it is dated as of now.
fn restore(server: &Server) {
    let time = server.command(&["TIME"]);
    let micros = time.lines().fold(0, |sum, part| sum * 1_000_000 + part.parse::<u64>().unwrap());
    let state = STATE.replace("MILLISECONDS", &(micros / 1000).to_string());
    for line in state.replace("MICROSECONDS", &micros.to_string()).lines() {
        let words: Vec<_> = line.splitn(4, ' ').map(|word| word.trim_matches('"')).collect();
        assert!(matches!(&*server.command(&words), "0" | "1"), "{line}");
    }
}

#[tokio::test]
async fn a_node_of_version_1_is_counted_and_keeps_its_slots() {
    let Some(server) = server() else { return };
    let node = Node::start(&server.url(), STRICT, LIMITS).await;
    wait_until("the node is counted", || {
        restore(&server);
        node.status().nodes() == 2
    });
    let jobs = node.limiter("jobs");
    for (key, free) in [("ann", 1), ("42", 2)] {
        restore(&server);
        assert!(jobs.call().key(key).cost(free + 1).acquire().await.is_err(), "{key}");
    }
    let _permit = jobs.call().key("ann").acquire().await.unwrap();

    // What this release writes beside it, a node of version 1 can read.
    let key = STATE.lines().nth(1).unwrap().split(' ').nth(1).unwrap();
    let values = server.command(&["HVALS", key]);
    let numbers = |value: &str| value.split(' ').map(|it| it.parse().unwrap()).collect();
    let values: Vec<Vec<u64>> = values.lines().map(numbers).collect();
    assert!(values.iter().all(|value| value.len() == 5), "{values:?}");
    assert!(values.iter().any(|value| value[2..4] == [1, 1]), "{values:?}");
}

#[tokio::test]
async fn keys_have_the_names_of_version_1() {
    let Some(server) = server() else { return };
    let node = Node::start(&server.url(), STRICT, LIMITS).await;
    let api = node.limiter("open.api");
    drop(api.call().key("ann").acquire().await.unwrap());
    drop(api.call().key(&42).acquire().await.unwrap());
    drop(api.call().key(&Ipv4Addr::new(192, 0, 2, 1)).acquire().await.unwrap());
    let mut keys = server.keys();
    keys.sort();
    let mut expected = [
        "nodes",
        "open.api:token_bucket/1m:token_bucket:all:0",
        "open.api:a%3A%20%7Bb%7D:sliding_window:key:6fdf5ca0b24edb045be9018995030f19",
        "open.api:a%3A%20%7Bb%7D:sliding_window:key:810c27e766995438a3755305061d2793",
        "open.api:a%3A%20%7Bb%7D:sliding_window:key:8c284facd208c7c72ee3c31835a08738",
    ];
    expected.sort();
    assert_eq!(keys, expected.map(|key| format!("throttlebox:v1:{key}")));
}
