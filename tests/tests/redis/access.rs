//! TLS, passwords and ACL users.

use throttlebox_tests::redis::{Sentinels, Server, wait_until};

use crate::fleet::{Fleet, PATIENT, at, turn};

const LIMIT: &str = r#"
    api = { permits = "2/day", scope = "global", local_permits = 0 }
    slot = { permits = 1, scope = "global", local_permits = 0 }"#;

/// The line of `redis.conf` that the manual gives.
fn documented_user() -> String {
    let mut manual = include_str!("../../../docs/redis.md").lines();
    manual.find(|line| line.starts_with("user limiter")).unwrap().replace("PASSWORD", "open-sesame")
}

fn signed_in(server: &Server, credentials: &str) -> String {
    at(&server.url()).replace("://", &format!("://{credentials}@"))
}

#[track_caller]
fn assert_shares_a_limit(settings: &str) {
    let fleet = Fleet::start(2, LIMIT, &format!("{settings}\n{PATIENT}"));
    fleet.wait_for_state("up 2");
    assert_eq!([0, 1, 0, 1].map(|node| fleet.nodes[node].get("/api").0), [200, 200, 429, 429]);
    assert_eq!([0, 1].map(|node| fleet.nodes[node].get("/hold/0").1), ["taken"; 2]);
}

/// The node serves by its local limit, and its log has `cause` but no password.
#[track_caller]
fn assert_kept_out(settings: &str, cause: &str) {
    let fleet = Fleet::start(1, LIMIT, &format!("{settings}\n{PATIENT}"));
    fleet.wait_for_state("away 1");
    let node = &fleet.nodes[0];
    assert_eq!(node.get("/api").0, 429);
    wait_until("a warning", || !node.printed(&["WARN"]).is_empty());
    assert!(!node.printed(&[cause]).is_empty(), "{:#?}", node.printed(&[]));
    assert_eq!(node.printed(&["sesame"]), [""; 0]);
}

#[test]
fn a_password_is_used_and_a_wrong_one_is_reported() {
    let Some(_turn) = turn() else { return };
    let server = Server::with("requirepass open@sesame");
    assert_shares_a_limit(&signed_in(&server, ":open%40sesame"));
    assert_kept_out(&signed_in(&server, ":shut-sesame"), "WRONGPASS");
}

#[test]
fn sentinels_and_servers_each_have_their_own_password() {
    let Some(_turn) = turn() else { return };
    let group = Sentinels::with(
        "requirepass open-sesame\nmasterauth open-sesame",
        &format!(
            "sentinel auth-pass {} open-sesame\nrequirepass tell&sesame\n\
             user finder on >find-sesame +sentinel|get-master-addr-by-name",
            Sentinels::MASTER
        ),
    );
    let asking = |options| at(&(group.url().replace("://", "://:open-sesame@") + options));
    assert_shares_a_limit(&asking("?sentinel_password=tell%26sesame"));
    assert_kept_out(&asking(""), "NOAUTH");
    assert_kept_out(&asking("?sentinel_password=open-sesame"), "WRONGPASS");

    let as_user = asking("?sentinel_username=finder&sentinel_password=find-sesame");
    Fleet::start(1, LIMIT, &(as_user + PATIENT)).assert_back_within_5_s();
}

#[test]
fn the_acl_user_of_the_manual_is_enough() {
    let Some(_turn) = turn() else { return };
    let server = Server::with(&format!("requirepass another\n{}", documented_user()));
    let settings = signed_in(&server, "limiter:open-sesame");
    assert_shares_a_limit(&settings);
    assert_kept_out(&(settings + "redis_prefix = \"elsewhere\""), "permissions");
}

#[test]
fn tls_works_with_a_trusted_certificate_and_no_other() {
    let Some(_turn) = turn() else { return };
    let server = Server::with_tls("requirepass open-sesame");
    let trusting = |it: &Server| {
        format!("{}redis_ca_file = {:?}", signed_in(&server, ":open-sesame"), it.authority())
    };
    assert_shares_a_limit(&trusting(&server));
    assert_kept_out(&trusting(&Server::with_tls("")), "certificate");
}
