//! Keys from headers and from route templates.

use throttlebox::Limiter;
use throttlebox_tests::{frameworks::Framework, in_both_frameworks};

use crate::app::{App, PATHS, each_under};

in_both_frameworks!(
    a_request_without_its_key_is_limited_by_address_and_counted,
    a_long_key_counts_to_its_last_byte,
    a_flood_of_keys_neither_resets_a_budget_nor_lifts_the_limit,
    paths_are_keyed_by_template_and_unknown_ones_share_a_budget,
);

const BY_HEADER: &str = "permits = 1, per = 'day', by = 'header:X-Key'";
const TRUSTED: &str = "settings.trusted_proxies = '127.0.0.1'\n";

async fn a_request_without_its_key_is_limited_by_address_and_counted(framework: Framework) {
    let app = App::start(framework, &(each_under(BY_HEADER) + TRUSTED)).await;
    for path in PATHS {
        // Sending an address as the key does not spend that address's budget.
        app.expect(path, "x-key", &[("127.0.0.1", 200), ("127.0.0.1", 429)]).await;
        assert_eq!(app.get(path, &[]).await.status, 200);
        app.expect(path, "x-key", &[("", 429)]).await;
        app.expect(path, "x-forwarded-for", &[("192.0.2.1", 200), ("192.0.2.1", 429)]).await;
    }
    assert_eq!(Limiter::named("handler").stats().missing_keys(), 4);
}

async fn a_long_key_counts_to_its_last_byte(framework: Framework) {
    let app = App::start(framework, &each_under(BY_HEADER)).await;
    let [one, other] = ["1", "2"].map(|end| "k".repeat(60_000) + end);
    app.expect("/plain", "x-key", &[(&one, 200), (&other, 200), (&one, 429)]).await;
}

async fn a_flood_of_keys_neither_resets_a_budget_nor_lifts_the_limit(framework: Framework) {
    let app = App::start(framework, &(each_under(BY_HEADER) + "settings.max_keys = 10")).await;
    app.expect("/annotated", "x-key", &[("ann", 200)]).await;
    let mut admitted = 0;
    for key in 0..200 {
        let reply = app.get("/annotated", &[("x-key", &key.to_string())]).await;
        admitted += usize::from(reply.status == 200);
    }
    assert_eq!(admitted, 10, "nine keys of their own, and one budget for the rest");
    app.expect("/annotated", "x-key", &[("ann", 429)]).await;
}

async fn paths_are_keyed_by_template_and_unknown_ones_share_a_budget(framework: Framework) {
    let limits = "routes = [{ path = '/', rules = [{ permits = '1/day', by = 'route' }] }]";
    let app = App::start(framework, limits).await;
    for (path, status) in
        [("/user/1", 200), ("/user/9999", 429), ("/plain", 200), ("/x", 404), ("/y/z", 429)]
    {
        assert_eq!(app.get(path, &[]).await.status, status, "{path}");
    }
}
