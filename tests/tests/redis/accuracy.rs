//! Three processes and a healthy Redis.

use std::time::{Duration, Instant};

use throttlebox_tests::load::{Answer, Load};
use throttlebox_tests::redis::{Cluster, Sentinels, Server, wait_until};

use crate::fleet::{
    Fleet, ONLY_ON_REDIS, PATIENT, Stretch, assert_all_answered, assert_within_5_percent, at,
    overload, turn,
};

fn holds_the_limit(url: &str, busy_nodes: usize) {
    let fleet = Fleet::of_three(ONLY_ON_REDIS, &(at(url) + PATIENT));
    let load = overload(&fleet.nodes[..busy_nodes]);
    assert_within_5_percent(&load);
    assert_all_answered(load);
}

#[test]
fn three_processes_share_a_limit_on_a_single_server() {
    let Some(_turn) = turn() else { return };
    holds_the_limit(&Server::start().url(), 3);
}

#[test]
fn three_processes_share_a_limit_on_a_cluster() {
    let Some(_turn) = turn() else { return };
    holds_the_limit(&Cluster::start().url(), 3);
}

#[test]
fn three_processes_share_a_limit_behind_sentinel() {
    let Some(_turn) = turn() else { return };
    holds_the_limit(&Sentinels::start().url(), 3);
}

#[test]
fn processes_under_like_overload_get_like_parts() {
    let Some(_turn) = turn() else { return };
    let server = Server::start();
    let fleet = Fleet::of_three(ONLY_ON_REDIS, &(at(&server.url()) + PATIENT));
    let answers = Stretch::measure(&fleet.overload(), 4, || ()).answers;
    let is_admitted = |answer: &&Answer| answer.status == Some(200);
    let mut parts = [0; 3];
    answers.iter().filter(is_admitted).for_each(|answer| parts[answer.node] += 1);
    let even = parts.iter().sum::<usize>() / 3;
    assert!(parts.iter().all(|&part| part > even * 3 / 5), "{parts:?}");
}

#[test]
fn one_busy_process_among_idle_ones_gets_the_whole_limit() {
    let Some(_turn) = turn() else { return };
    holds_the_limit(&Server::start().url(), 1);
}

#[test]
fn a_small_limit_is_exact_between_processes() {
    let Some(_turn) = turn() else { return };
    let server = Server::start();
    let limit = r#"api = { permits = "10/day", scope = "global" }"#;
    let fleet = Fleet::of_three(limit, &(at(&server.url()) + PATIENT));
    let answers = fleet.overload().stop();
    assert_eq!(answers.iter().filter(|answer| answer.status == Some(200)).count(), 10);
}

#[test]
fn processes_learn_of_each_other_within_2_s_with_or_without_load() {
    let Some(_turn) = turn() else { return };
    let server = Server::start();
    let fleet = Fleet::start(3, ONLY_ON_REDIS, &(at(&server.url()) + PATIENT));
    let (started, _load) = (Instant::now(), Load::start(&fleet.nodes[..1], "/api"));
    fleet.wait_for_state("up 3");
    assert!(started.elapsed() < Duration::from_secs(2), "it took {:?}", started.elapsed());
}

#[test]
fn a_live_process_keeps_its_slot_and_a_killed_one_loses_it() {
    let Some(_turn) = turn() else { return };
    let server = Server::start();
    let limit = r#"slot = { permits = 1, scope = "global", max_wait = "0s" }"#;
    let mut fleet = Fleet::start(2, limit, &(at(&server.url()) + PATIENT));
    assert_eq!(fleet.nodes[1].get("/hold/100").1, "taken");

    let taken = Instant::now();
    wait_until("a lease of 3 s would have ended", || {
        assert_eq!(fleet.nodes[0].get("/hold/0").1, "refused");
        taken.elapsed() > Duration::from_secs(4)
    });
    drop(fleet.nodes.pop());
    wait_until("the slot is free", || fleet.nodes[0].get("/hold/0").1 == "taken");
}
