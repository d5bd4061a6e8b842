//! Following a file through every way of saving it.

use std::{
    fs,
    io::Write,
    time::{Duration, SystemTime},
};

use throttlebox::{Config, Limiter, Rule};

use crate::support::*;

#[tokio::test]
async fn saves_are_followed_after_the_handle_is_dropped() {
    let bench = Bench::new();
    drop(throttlebox::watch(bench.write("limits.toml", "a = 1")).await.unwrap());
    assert_eq!(permits("a"), 1.0);
    bench.write("limits.toml", "a = 2");
    until_permits("a", 2).await;
}

#[tokio::test]
async fn the_last_of_saves_in_quick_succession_is_in_force() {
    let bench = Bench::new();
    bench.watch("limits.toml", "a = 1").await;
    for count in 2..=9 {
        bench.write("limits.toml", format!("a = {count}"));
    }
    until_permits("a", 9).await;
}

#[tokio::test]
async fn a_save_that_stalls_midway_leaves_the_last_good_rules_until_it_is_finished() {
    let bench = Bench::new();
    bench.watch("limits.json", r#"{"a": 1, "b": 1}"#).await;
    let mut file = fs::File::create(bench.path("limits.json")).unwrap();
    file.write_all(br#"{"a": 2, "#).unwrap();
    bench.logs.wait_for(&["ERROR", "invalid JSON"]).await;
    assert_eq!((permits("a"), permits("b")), (1.0, 1.0));
    file.write_all(br#""b": 3}"#).unwrap();
    until_permits("b", 3).await;
    assert_eq!(permits("a"), 2.0);
}

#[tokio::test]
async fn every_save_by_rename_is_applied() {
    let bench = Bench::new();
    bench.watch("limits.toml", "a = 1").await;
    for count in [2, 3] {
        fs::rename(bench.write("new", format!("a = {count}")), bench.path("limits.toml")).unwrap();
        until_permits("a", count).await;
    }
}

#[cfg(unix)]
#[tokio::test]
async fn every_swap_of_a_config_map_is_applied() {
    use std::os::unix::fs::symlink;
    let bench = Bench::new();
    let publish = |version: u32| {
        fs::create_dir(bench.path(&format!("..{version}"))).unwrap();
        bench.write(&format!("..{version}/limits.yaml"), format!("a: {version}"));
        symlink(format!("..{version}"), bench.path("..data_tmp")).unwrap();
        fs::rename(bench.path("..data_tmp"), bench.path("..data")).unwrap();
    };
    publish(1);
    symlink("..data/limits.yaml", bench.path("limits.yaml")).unwrap();
    throttlebox::watch(bench.path("limits.yaml")).await.unwrap();
    for version in [2, 3] {
        publish(version);
        fs::remove_dir_all(bench.path(&format!("..{}", version - 1))).unwrap();
        until_permits("a", version).await;
    }
}

#[tokio::test]
async fn a_save_with_the_same_or_an_older_time_stamp_is_applied() {
    let bench = Bench::new();
    bench.watch("limits.toml", "a = 1").await;
    for (count, seconds) in [(2, 2_000_000), (3, 2_000_000), (1, 1_000_000)] {
        let path = bench.write("new", format!("a = {count}"));
        let stamp = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        fs::File::options().write(true).open(&path).unwrap().set_modified(stamp).unwrap();
        fs::rename(path, bench.path("limits.toml")).unwrap();
        until_permits("a", count).await;
    }
    // Reading the file in between caused no reload of its own.
    bench.write("limits.toml", "");
    bench.logs.wait_for(&["is empty"]).await;
    assert_eq!(bench.logs.matching(&["configuration reloaded"]).len(), 3);
}

#[tokio::test]
async fn an_empty_missing_or_invalid_file_leaves_the_last_good_rules() {
    let bench = Bench::new();
    let watch = bench.watch("limits.yaml", "a: 7\nb: 8").await;
    register(&["a", "b"]);
    let saves = [
        (Some(""), "limits.yaml: is empty"),
        (None, "limits.yaml: cannot be read"),
        (Some("\u{feff} \r\n\t"), "limits.yaml: is empty"),
        (Some("a: 1\nb: [2"), "invalid YAML"),
        (Some("a: 1\nb:"), "limits.yaml:2: b: has no value"),
        (Some("a: 1\nb: -2"), "limits.yaml:2: b: `permits`: -2 is not valid"),
    ];
    for (contents, report) in saves {
        bench.logs.clear();
        match contents {
            Some(contents) => drop(bench.write("limits.yaml", contents)),
            None => fs::remove_file(bench.path("limits.yaml")).unwrap(),
        }
        bench.logs.wait_for(&["ERROR", report]).await;
        assert_eq!((permits("a"), permits("b")), (7.0, 8.0));
    }
    until("the handle has the error", || watch.error().is_some_and(|e| e.key() == Some("b"))).await;

    bench.write("limits.yaml", "a: 1\nb: 2");
    until_permits("b", 2).await;
    until("the error is gone", || watch.error().is_none()).await;
}

#[tokio::test]
async fn an_empty_list_of_routes_clears_the_file() {
    let bench = Bench::new();
    let _limiter = Limiter::named_or("a", Rule::new().permits(20)).unwrap();
    bench.watch("limits.toml", "a = 1").await;
    assert_eq!(permits("a"), 1.0);
    bench.write("limits.toml", "routes = []");
    until_permits("a", 20).await;
}

#[tokio::test]
async fn a_start_needs_a_readable_file_of_a_known_format() {
    let bench = Bench::new();
    let cause = async |path| throttlebox::watch(path).await.unwrap_err().to_string();
    assert!(cause(bench.path("absent.toml")).await.contains("absent.toml: cannot be read"));
    assert!(cause(bench.write("limits.ini", "a=1")).await.contains("the format is unknown"));
    assert!(cause(bench.path("")).await.contains("is not a regular file"));
    bench.load("empty.json", "").await.unwrap();
}

#[tokio::test]
async fn a_file_is_not_followed_once_it_is_loaded_stopped_or_replaced() {
    let bench = Bench::new();
    bench.load("loaded.toml", "a = 1").await.unwrap();
    bench.watch("stopped.toml", "a = 1").await.stop();
    bench.watch("replaced.toml", "a = 1").await;
    bench.watch("last.toml", "a = 2").await;
    assert_eq!(bench.logs.matching(&["WARN", "replaces"]).len(), 1);
    assert!(Config::new().file(bench.path("absent.toml")).watch().await.is_err());

    for name in ["loaded.toml", "stopped.toml", "replaced.toml"] {
        bench.write(name, "a = 9");
    }
    for count in [3, 4] {
        bench.write("last.toml", format!("a = {count}"));
        until_permits("a", count).await;
    }
    assert_eq!(bench.logs.matching(&["reloaded"]), bench.logs.matching(&["reloaded", "last.toml"]));
}

#[test]
fn a_file_is_followed_after_its_runtime_has_ended() {
    let bench = Bench::new();
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    runtime().block_on(bench.watch("limits.toml", "a = 1"));
    bench.write("limits.toml", "a = 2");
    runtime().block_on(until_permits("a", 2));
}
