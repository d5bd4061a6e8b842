//! Which keys are limits, which are fields, and which are left alone.

use throttlebox::{Config, Limiter, Rule};

use crate::support::*;

#[tokio::test]
async fn the_applications_other_settings_are_left_alone_until_they_are_looked_up() {
    let bench = Bench::new();
    let text = "server: {name: web, port: 80, mode: fast, hosts: [a, {b: ~}]}\nlate: 7\nbad: x";
    bench.load("app.yaml", text).await.unwrap();
    assert_eq!(bench.logs.matching(&["WARN"]), [""; 0]);
    assert_eq!(permits("late"), 7.0);

    let _limiter = Limiter::named_or("bad", Rule::new().permits(3)).unwrap();
    bench.logs.expect(&["app.yaml:3: bad:", "is not a number"]);
    assert_eq!(permits("bad"), 3.0);
}

#[tokio::test]
async fn a_key_may_be_a_value_and_a_prefix() {
    let bench = Bench::new();
    register(&["a.b", "x.y"]);
    let text = "a.b: 4\na.b.per: 1m\na.b.inner.permits: 2\nx.y: 4\nx.y.z: 9";
    bench.load("a.yaml", text).await.unwrap();
    assert_eq!(["a.b", "a.b.inner", "x.y", "x.y.z"].map(permits), [4.0, 2.0, 4.0, 9.0]);
    bench.logs.expect(&["a.b", "4 per 1m"]);
}

#[tokio::test]
async fn a_slip_under_a_limit_is_an_error() {
    let cases = [
        ("a.permits: 4\na.c: 9", "a.c", "is not a field"),
        ("a: 4\na.brust: 9", "a.brust", "`burst`?"),
        ("a: 4\na.c.permts: 9", "a.c.permts", "`permits`?"),
        ("a:\n  permts: 9", "a.permts", "`permits`?"),
        ("a: 4\na.overides: {x: 1}", "a.overides", "`overrides`?"),
        ("other.permits: 4\nother.brust: 9", "other.brust", "`burst`?"),
    ];
    for (text, key, cause) in cases {
        let bench = Bench::new();
        register(&["a"]);
        assert_fault(&bench.load("a.yaml", text).await.expect_err(text), 2, key, cause);
    }
}

#[tokio::test]
async fn a_registered_name_wins_over_a_field_or_a_reserved_key() {
    let bench = Bench::new();
    let names =
        ["a", "a.status", "a.stats", "a.name.get", "b.permits", "settings.save", "routes.list"];
    register(&names);
    let text = "a: {permits: 1, status: 2, stats: 3, name: {get: 4}}\n\
                b: {permits: 5, other: x}\nsettings.save: 6\nroutes.list: 7";
    bench.load("a.yaml", text).await.unwrap();
    assert_eq!(names.map(permits), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    assert_eq!(bench.logs.matching(&["WARN"]), [""; 0]);
}

#[tokio::test]
async fn what_would_have_no_effect_gets_a_warning() {
    let bench = Bench::new();
    register(&["open.api.houseInfo", "open.api.search", "bare"]);
    let text = "open.api.houseinfo: 1\nopen.api.serach: {permits: 2}\nbare: {max_wait: 1s}\n\
                routes: [{path: /, rules: 1}]\nsettings: {colour: red}\ndefualt: 5";
    bench.load("a.yaml", text).await.unwrap();
    bench.logs.expect(&["WARN", "a.yaml:1", "did you mean \"open.api.houseInfo\""]);
    bench.logs.expect(&["WARN", "a.yaml:2", "did you mean \"open.api.search\""]);
    bench.logs.expect(&["WARN", "a.yaml:3", "has no `permits`"]);
    bench.logs.expect(&["WARN", "a.yaml:5", "is unknown"]);
    bench.logs.expect(&["WARN", "a.yaml:6", "did you mean \"default\""]);
}

#[tokio::test]
async fn a_slip_for_a_reserved_key_gets_a_warning_unless_it_is_the_applications() {
    let bench = Bench::new();
    let text = "route: [{path: /, rules: 1/s}]\nSettings: {headers: ietf}\n\
                router: [{path: /}]\nsetting: {colour: red}";
    bench.load("a.yaml", text).await.unwrap();
    bench.logs.expect(&["WARN", "a.yaml:1", "did you mean `routes`"]);
    bench.logs.expect(&["WARN", "a.yaml:2", "did you mean `settings`"]);
    assert_eq!(bench.logs.matching(&["WARN"]).len(), 2);
}

#[tokio::test]
async fn a_root_confines_everything() {
    let bench = Bench::new();
    register(&["a"]);
    let load = |text| Config::new().root("app.limits").file(bench.write("a.yaml", text)).load();
    load("a: x\nroutes: 5\nparking.permits: none\napp: {limits: {a: 3}}").await.unwrap();
    assert_eq!(permits("a"), 3.0);

    assert_fault(&load("app.limits.a: x").await.unwrap_err(), 1, "app.limits.a", "not a number");
    assert_fault(&load("app.limits: 5").await.unwrap_err(), 1, "app.limits", "must be a table");
    load("a: 4").await.unwrap();
    bench.logs.expect(&["WARN", "app.limits: is the root and is missing"]);
}
