//! Runs the three-node example as a user does.
#![cfg(unix)]

use std::net::TcpStream;
use std::process::{Command, Stdio};

use throttlebox_tests::redis;

#[test]
fn the_fleet_keeps_its_limit_through_the_tour_and_leaves_nothing_running() {
    if !redis::installed() {
        return;
    }
    let output = Command::new(env!("CARGO_BIN_EXE_fleet")).stdin(Stdio::null()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let printed = String::from_utf8(output.stdout).unwrap();

    // The last second of each phase, loosely: the tests of the library measure the accuracy.
    for phase in ["Redis is up", "Redis is killed", "Only node 1 is busy"] {
        let row = printed.lines().rfind(|line| line.starts_with(phase)).expect(phase);
        let total: u32 = row.rsplit(' ').next().unwrap().parse().unwrap();
        assert!((100..=225).contains(&total), "{printed}");
    }
    let addresses = printed.split("://").skip(1).filter(|rest| rest.starts_with("127.0.0.1:"));
    let addresses: Vec<_> = addresses.filter_map(|rest| rest.split_once("/export")).collect();
    assert_eq!(addresses.len(), 3, "{printed}");
    for (address, _) in addresses {
        assert!(TcpStream::connect(address).is_err(), "{address} still listens");
    }
}
