use serde_json::{Value, json};

use crate::support::{Folder, Run};

fn check(config: &str, flags: &str) -> Run {
    Folder::with(&[("limits.toml", config)]).run(&format!("check limits.toml {flags}"))
}

fn report(config: &str) -> Value {
    let run = check(config, "--format json");
    let report: Value = serde_json::from_str(&run.out).unwrap();
    assert_eq!(run.code, i32::from(report["valid"] == false));
    report
}

fn each(list: &Value, member: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[member].clone()).collect()
}

#[test]
fn the_help_shows_what_is_printed() {
    let run = check(r#""api.export" = "10/min""#, "");
    let expected =
        "api.export\n  token_bucket/1m: 10 per 1m (0.1667/s), token_bucket, burst 10, no waiting\n";
    assert_eq!((run.code, &*run.out, &*run.err), (0, expected, ""));
    let help = Folder::with(&[]).run("check --help").out;
    assert!(expected.lines().all(|line| help.contains(line)), "{help}");
}

#[test]
fn json_has_every_field() {
    let config = "[a]\npermits = \"30/min\"\nby = \"ip\"\noverrides = { vip = \"unlimited\" }\n\
                  max_wait = \"250ms\"\nscope = \"global\"";
    let rule = json!({
        "name": "token_bucket/1m/ip", "algorithm": "token_bucket", "permits": 30, "per": 60,
        "rate": 0.5, "burst": 30, "warmup": null, "cold_factor": null, "max_wait": 0.25,
        "max_queue": 1024, "by": "ip", "missing_key": "address",
        "overrides": { "vip": "unlimited" }, "callers": null, "exempt": [], "entry": null,
        "related": null, "scope": "global", "local_permits": null, "mode": "enforce", "status": 429,
    });
    assert_eq!(report(config)["limits"], json!([{ "name": "a", "rules": [rule] }]));
}

#[test]
fn files_that_mean_the_same_print_the_same() {
    let folder = Folder::with(&[
        ("a.toml", "z = 3\n[[a.b]]\npermits = \"5/min\"\n[[a.b]]\npermits = 2"),
        ("b.yaml", "x: 1\nin:\n  a.b: [2, {permits: 5, per: minute}]\n  z: {permits: 3}"),
    ]);
    for format in ["text", "json"] {
        let toml = folder.run(&format!("check a.toml --format {format}"));
        assert_eq!(toml.code, 0, "{}", toml.err);
        assert_eq!(toml.out, folder.run(&format!("check b.yaml --root in --format {format}")).out);
    }
}

#[test]
fn amounts_are_limits_and_the_rest_is_left_alone() {
    let config = r#"
        "a.b" = 4
        "a.b.c" = "9/s"
        api = { status = 5, stats = 6, title = "shop" }
        db = { password = "hunter2", net = "10.0.0.0/8", ports = [1, 2] }
        default = { max_wait = "1s" }
    "#;
    let report = report(config);
    let limits = json!(["a.b", "a.b.c", "api.stats", "api.status", "default"]);
    assert_eq!(each(&report["limits"], "name"), limits);
    assert_eq!(report["left_alone"], json!(["api.title", "db"]));
    let text = check(config, "").out;
    assert!(text.ends_with("Left alone:\n  api.title\n  db\n"), "{text}");
}

#[test]
fn a_table_with_no_permits_only_warns() {
    let report = report("[a]\nburst = 5\n[b]\nmax_wait = \"soon\"\n[c]\npermit = 3");
    assert_eq!(report["valid"], true);
    assert_eq!(each(&report["partial"], "name"), json!(["a", "b"]));
    assert_eq!(each(&report["warnings"], "key"), json!(["b.max_wait", "c.permit"]));
}

#[test]
fn every_error_is_given_with_its_place() {
    let config =
        "a = -1\nb = \"10/fortnight\"\n[c]\npermits = 1\nbrust = 9\n[settings]\nmax_keys = 0";
    let report = report(config);
    assert_eq!(each(&report["errors"], "line"), json!([1, 2, 5, 7]));
    assert_eq!(report["limits"], json!([]));
    let run = check(config, "");
    assert_eq!((run.code, &*run.out), (1, ""));
    assert!(run.err.contains("limits.toml:5: c.brust: is not a field; did you mean `burst`?"));
    assert_eq!(Folder::with(&[]).run("check absent.toml").code, 1);
}

#[test]
fn a_shorthand_with_a_comma_is_a_faulty_limit() {
    let report = report("a = '1,000/s'\nb = '1,5 per minute'\nports = '80,443'");
    assert_eq!(each(&report["errors"], "key"), json!(["a", "b"]));
    assert!(report["errors"][0]["cause"].as_str().unwrap().contains("has a comma"));
}

#[test]
fn a_rule_that_admits_all_says_nothing_of_waiting() {
    assert_eq!(check("a = 'unlimited'", "").out, "a\n  concurrency: unlimited\n");
}

#[test]
fn sentinel_rules_are_recognised() {
    let folder = Folder::with(&[("flow.json", r#"[{"resource": "a.B:c()", "count": 20}]"#)]);
    let run = folder.run("check flow.json");
    assert!(run.out.starts_with("a.B:c()\n") && run.out.contains("20 per 1s"), "{}", run.out);
}

#[test]
fn routes_are_printed_in_the_order_of_their_paths() {
    let config = r#"routes = [{ path = "/up", exempt = true },
                              { path = "/api", methods = "get", limit = "default", rules = 5 }]"#;
    let out = check(config, "").out;
    assert!(out.starts_with("Routes:\n  GET /api, draws on default\n    concurrency"), "{out}");
    assert!(out.ends_with("  * /up, exempt\n"), "{out}");
    assert_eq!(each(&report(config)["routes"], "methods"), json!([["GET"], null]));
}

#[test]
fn dianas_words_become_ours() {
    let yaml = "Url: /\nrules:\n\
                - {actor: device, unit: second, rpu: 10, scope: global}\n\
                - {actor: actor, unit: minute, rpu: 50, algo: leaky bucket}\n\
                - {actor: tenant, unit: hour, rpu: 7, algo: sliding window}";
    let run = Folder::with(&[("a.yaml", yaml)]).run("check a.yaml --format json");
    let report: Value = serde_json::from_str(&run.out).unwrap();
    for (member, expected) in [
        ("algorithm", json!(["leaky_bucket", "sliding_window", "token_bucket"])),
        ("by", json!(["account", "tenant", "device"])),
        ("per", json!([60, 3600, 1])),
        ("scope", json!(["local", "local", "global"])),
        ("status", json!([503, 503, 503])),
        ("max_wait", json!(["forever", 0, 0])),
        ("max_queue", json!([50, 1024, 1024])),
    ] {
        assert_eq!(each(&report["routes"][0]["rules"], member), expected, "{member}");
    }
}

#[test]
fn json_cannot_drive_a_terminal() {
    let config = r#""a\u007f\u009b2J\u202e" = 1"#;
    assert!(check(config, "--format json").out.is_ascii());
    assert_eq!(report(config)["limits"][0]["name"], "a\u{7f}\u{9b}2J\u{202e}");
}
