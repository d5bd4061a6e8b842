//! Slots on a cluster and behind Sentinel.

use throttlebox_tests::redis::{self, Cluster, Sentinels, wait_until};

use super::{Jobs, held, keys};
use crate::node::{STEADY, eventually};

#[tokio::test]
async fn keys_spread_over_a_cluster_and_keep_their_holders_through_resharding() {
    let Some(cluster) = redis::installed().then(Cluster::start) else { return };
    let (first, second) = Jobs::pair(&cluster.url(), STEADY, "permits = 1\nby = 'key'").await;
    let mut permits = Vec::new();
    for key in 0..12 {
        permits.push(first.limiter.call().key(&key).acquire().await.unwrap());
    }
    assert!(cluster.servers.iter().all(|server| held(server) > 0));
    cluster.move_slot(&keys(&cluster.servers[0])[0], || ());
    for key in 0..12 {
        assert!(second.limiter.call().key(&key).acquire().await.is_err(), "{key}");
    }

    drop(permits);
    wait_until("the slots are given back", || cluster.servers.iter().all(|it| held(it) == 0));
    for key in 0..12 {
        assert!(second.limiter.call().key(&key).acquire().await.is_ok(), "{key}");
    }
}

#[tokio::test]
async fn a_slot_stays_taken_through_a_failover() {
    let Some(mut group) = redis::installed().then(Sentinels::start) else { return };
    // Alone, a node admits nothing, so a slot can only have come from the new master.
    let (first, second) = Jobs::pair(&group.url(), STEADY, "permits = 2\nlocal_permits = 0").await;
    let permit = first.wait().await;
    group.kill_master();
    // As if the replica had lagged, so that the holder has to report its slot again.
    group.servers[1].order(&["FLUSHALL"]);
    wait_until("the slot is counted again", || held(&group.servers[1]) == 1);
    let mut other = None;
    eventually(async || {
        other = second.limiter.acquire().await.ok();
        other.is_some()
    })
    .await;
    assert!(second.limiter.acquire().await.is_err());
    drop(permit);
    let _freed = second.wait().await;
}
