//! Redis changes under load, and the fleet follows unaided.

use std::thread;
use std::time::Duration;

use throttlebox_tests::load::Load;
use throttlebox_tests::redis::{Cluster, Sentinels, Server};

use crate::fleet::{
    Fleet, ONLY_ON_REDIS, PATIENT, RATE, Stretch, assert_all_answered, assert_within_5_percent, at,
    spend_burst, turn,
};

fn loaded(url: &str) -> (Fleet, Load) {
    let fleet = Fleet::of_three(ONLY_ON_REDIS, &(at(url) + PATIENT));
    let load = fleet.overload();
    (fleet, load)
}

#[track_caller]
fn assert_recovers(fleet: &Fleet, load: Load) {
    fleet.assert_back_within_5_s();
    // Nothing was admitted meanwhile, so a burst has been saved up.
    Stretch::measure(&load, 1, || spend_burst(&load));
    assert_within_5_percent(&load);
    assert_all_answered(load);
}

fn key_of_api(cluster: &Cluster) -> String {
    cluster.servers.iter().flat_map(Server::keys).find(|key| key.contains("api")).expect("a key")
}

#[test]
fn flushed_scripts_go_unnoticed() {
    let Some(_turn) = turn() else { return };
    let server = Server::start();
    let (_fleet, load) = loaded(&server.url());
    let flush_often = || {
        for _ in 0..10 {
            server.order(&["SCRIPT", "FLUSH"]);
            thread::sleep(Duration::from_millis(200));
        }
    };
    Stretch::measure(&load, 3, flush_often).assert_rate(RATE, 0.05);
    assert_all_answered(load);
}

#[test]
fn resharding_goes_unnoticed() {
    let Some(_turn) = turn() else { return };
    let cluster = Cluster::start();
    let (_fleet, load) = loaded(&cluster.url());
    let key = key_of_api(&cluster);
    let first_owner = cluster.owner(&key);
    let move_slowly = || cluster.move_slot(&key, || thread::sleep(Duration::from_millis(1500)));
    Stretch::measure(&load, 3, move_slowly).assert_rate(RATE, 0.05);
    assert_ne!(cluster.owner(&key), first_owner);
    assert_all_answered(load);
}

#[test]
fn the_fleet_follows_a_failover_in_a_cluster() {
    let Some(_turn) = turn() else { return };
    let mut cluster = Cluster::start();
    let (fleet, load) = loaded(&cluster.url());
    let master = cluster.owner(&key_of_api(&cluster));
    let replica = cluster.add_replica(master);
    cluster.fail_over(master, replica);
    assert_recovers(&fleet, load);
}

#[test]
fn the_fleet_follows_sentinel_from_a_killed_master() {
    let Some(_turn) = turn() else { return };
    let mut group = Sentinels::start();
    let (fleet, load) = loaded(&group.url());
    group.kill_master();
    assert_recovers(&fleet, load);
}

#[test]
fn the_fleet_leaves_a_master_that_has_become_a_replica() {
    let Some(_turn) = turn() else { return };
    let group = Sentinels::start();
    let (fleet, load) = loaded(&group.url());
    group.demote_master();
    assert_recovers(&fleet, load);
}
