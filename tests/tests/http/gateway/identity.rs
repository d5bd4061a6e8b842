use throttlebox::Limiter;

use super::{Framework, Gateway, Layout::*};

in_both_frameworks! {
    every_key_works_everywhere_right_after_a_reload,
    authentication_wins_over_the_header_on_either_side_of_the_layer,
    a_missing_header_falls_back_to_the_address_and_is_counted,
    an_unknown_extractor_is_logged_once,
    a_helper_is_limited_under_one_entry_only,
}

const HEADERS: &str =
    "[settings]\naccount_header = 'x-id'\ndevice_header = 'x-id'\ncaller_header = 'x-id'";

async fn every_key_works_everywhere_right_after_a_reload(framework: Framework) {
    let app = Gateway::start(framework, Inside, HEADERS).await;
    for by in ["account", "device", "caller", "header:X-Id", "tenant"] {
        let rule = format!("{{ permits = '1/min', by = '{by}' }}");
        for (limit, path) in [
            (format!("routes = [{{ path = '/plain', rules = {rule} }}]"), "/plain"),
            (format!("'gw.own' = {rule}"), "/own"),
            (format!("'gw.helper' = {rule}"), "/trace/a"),
        ] {
            app.stage.reload(&format!("{limit}\n{HEADERS}"));
            assert_eq!(app.each(path, "x-id", ["a", "b", "a"]).await, [200, 200, 429], "{limit}");
        }
    }
}

async fn authentication_wins_over_the_header_on_either_side_of_the_layer(framework: Framework) {
    let rule = "{ permits = '1/min', by = 'account' }";
    let limits = format!("'gw.own' = {rule}\n'gw.helper' = {rule}\n{HEADERS}");
    for layout in [Inside, Outside, Split] {
        let app = Gateway::start(framework, layout, &limits).await;
        for path in ["/own", "/routed", "/trace/a"] {
            for (user, header, status) in [("a", "x", 200), ("b", "x", 200), ("a", "y", 429)] {
                let headers = [("user", &*format!("{user}{path}")), ("x-id", header)];
                let reply = app.client.send("GET", path, &headers).await;
                assert_eq!(reply.status, status, "{layout:?} {path} {user}");
            }
        }
    }
}

async fn a_missing_header_falls_back_to_the_address_and_is_counted(framework: Framework) {
    let limits = "'gw.own' = { permits = '1/min', by = 'header:x-id' }";
    let app = Gateway::start(framework, Inside, limits).await;
    assert_eq!(app.get(["/own", "/own"]).await, [200, 429]);
    assert_eq!(app.each("/own", "x-id", ["", "127.0.0.1"]).await, [429, 200]);
    assert_eq!(Limiter::named("gw.own").stats().missing_keys(), 3);
    assert_eq!(app.logs.matching(&["WARN"]), [""; 0]);
}

async fn an_unknown_extractor_is_logged_once(framework: Framework) {
    let limits = "routes = [{ path = '/', rules = { permits = '1/min', by = 'tennant' } }]";
    let app = Gateway::start(framework, Inside, limits).await;
    assert_eq!(app.each("/plain", "x-id", ["a", "b", "c"]).await, [200, 429, 429]);
    assert_eq!(app.logs.matching(&["WARN", "tennant", "no extractor"]).len(), 1);
}

async fn a_helper_is_limited_under_one_entry_only(framework: Framework) {
    let limits = "'gw.helper' = { permits = '1/s', entry = '/trace/b' }";
    let app = Gateway::start(framework, Inside, limits).await;
    let statuses = app.get(["/trace/a", "/trace/b", "/trace/b", "/trace/a"]).await;
    assert_eq!(statuses, [200, 200, 429, 200]);
}
