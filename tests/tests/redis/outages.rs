//! While Redis is away.

use std::time::Duration;

use throttlebox_tests::load::Load;
use throttlebox_tests::redis::{Server, wait_until};

use crate::fleet::{
    Fleet, PATIENT, RATE, Stretch, WITH_SHARES, assert_all_answered, assert_within_5_percent, at,
    overload, spend_burst, turn,
};

/// Takes Redis from three loaded nodes with `leave`, and gives it back with `come_back`.
fn outlives(leave: fn(&mut Server), come_back: fn(&mut Server)) {
    let mut server = Server::start();
    let fleet = Fleet::of_three(WITH_SHARES, &at(&server.url()));
    let load = fleet.overload();

    Stretch::measure(&load, 3, || leave(&mut server)).assert_rate(RATE, 0.2);
    fleet.wait_for_state("away 3");
    let mut times: Vec<_> = Stretch::measure(&load, 1, || ()).answers;
    times.sort_by_key(|answer| answer.took);
    let slow = times[times.len() * 9 / 10].took;
    assert!(slow < Duration::from_millis(50), "a tenth of the requests still wait {slow:?}");

    come_back(&mut server);
    fleet.assert_back_within_5_s();
    assert_all_answered(load);
    // One node alone reaches the limit only through Redis.
    let load = overload(&fleet.nodes[..1]);
    assert_within_5_percent(&load);
    assert_all_answered(load);
}

#[test]
fn the_fleet_outlives_a_killed_redis() {
    let Some(_turn) = turn() else { return };
    outlives(Server::kill, Server::restart);
}

#[test]
fn the_fleet_outlives_a_redis_that_accepts_and_never_answers() {
    let Some(_turn) = turn() else { return };
    outlives(|server| server.freeze(), |server| server.thaw());
}

#[test]
fn nodes_that_start_without_redis_share_by_expected_nodes_and_then_join() {
    let Some(_turn) = turn() else { return };
    let mut server = Server::start();
    server.kill();
    let fleet = Fleet::start(2, WITH_SHARES, &(at(&server.url()) + "expected_nodes = 4"));
    let load = Load::start(&fleet.nodes, "/api");
    fleet.wait_for_state("away 4");
    spend_burst(&load);
    Stretch::measure(&load, 2, || ()).assert_rate(RATE / 2.0, 0.2);

    server.restart();
    fleet.assert_back_within_5_s();
    fleet.wait_for_state("up 2");
    assert_all_answered(load);
    for node in &fleet.nodes {
        assert!(!node.printed(&["expected_nodes"]).is_empty(), "{:#?}", node.printed(&[]));
    }
}

#[test]
fn the_operator_may_admit_all_or_refuse_all() {
    let Some(_turn) = turn() else { return };
    let mut server = Server::start();
    server.kill();
    for (choice, status) in [("admit", 200), ("refuse", 429)] {
        let settings = format!("{}redis_outage = {choice:?}", at(&server.url()));
        let fleet = Fleet::start(1, r#"api = { permits = "5/day", scope = "global" }"#, &settings);
        fleet.wait_for_state("away 1");
        assert_eq!([(); 20].map(|()| fleet.nodes[0].get("/api").0), [status; 20], "{choice}");
    }
}

#[test]
fn each_change_of_state_is_logged_once() {
    let Some(_turn) = turn() else { return };
    let mut server = Server::start();
    let fleet = Fleet::start(1, WITH_SHARES, &(at(&server.url()) + PATIENT));
    fleet.assert_back_within_5_s();
    let (node, load) = (&fleet.nodes[0], Load::start(&fleet.nodes, "/api"));
    server.kill();
    fleet.wait_for_state("away 1");
    // Long enough for more probes to fail.
    Stretch::measure(&load, 2, || ());
    server.restart();
    fleet.assert_back_within_5_s();
    for change in ["Redis is away", "Redis is back"] {
        wait_until(change, || !node.printed(&[change]).is_empty());
        assert_eq!(node.printed(&[change]).len(), 1, "{:#?}", node.printed(&[]));
    }
}
