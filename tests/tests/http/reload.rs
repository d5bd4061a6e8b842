//! Changing the file under a running server.

use futures_util::stream::{FuturesUnordered, StreamExt};
use throttlebox_tests::http::eventually;

use crate::fixture::{Fixture, Framework, until_waiting};

in_both_frameworks!(
    a_raise_counts_the_calls_in_flight,
    a_raise_admits_a_waiting_request,
    a_cut_admits_again_only_below_the_new_limit,
    an_empty_file_changes_nothing,
    an_invalid_file_changes_nothing,
);

/// Each limit, and a route that is under it.
const LIMITS: [(&str, &str); 2] = [("own", "/own"), ("default", "/plain")];

fn slots(limit: &str, permits: u32) -> String {
    format!("[{limit}]\npermits = {permits}\nmax_wait = '0s'\n")
}

async fn a_raise_counts_the_calls_in_flight(framework: Framework) {
    for (limit, path) in LIMITS {
        let app = Fixture::start(framework, &slots(limit, 1)).await;
        let _first = app.hold(path).await;
        assert_eq!(app.status(path).await, 429, "{limit}");

        app.reload(&slots(limit, 3), limit, 3).await;
        let _more = (app.hold(path).await, app.hold(path).await);
        assert_eq!(app.status(path).await, 429, "{limit}");
    }
}

async fn a_raise_admits_a_waiting_request(framework: Framework) {
    for (limit, path) in LIMITS {
        let queueing = |permits| slots(limit, permits).replace("0s", "forever");
        let app = Fixture::start(framework, &queueing(1)).await;
        let _requests = (app.hold(path).await, app.send_held(path));
        until_waiting(limit, 1).await;

        app.save(&queueing(2));
        eventually("the waiting request runs", async || app.latch.entered() == 2).await;
    }
}

async fn a_cut_admits_again_only_below_the_new_limit(framework: Framework) {
    for (limit, path) in LIMITS {
        let app = Fixture::start(framework, &slots(limit, 4)).await;
        let mut held: FuturesUnordered<_> = (0..4).map(|_| app.send_held(path)).collect();
        eventually("four handlers run", async || app.latch.entered() == 4).await;

        app.reload(&slots(limit, 2), limit, 2).await;
        for in_flight in [4, 3, 2] {
            assert_eq!(app.status(path).await, 429, "{limit} with {in_flight} in flight");
            app.latch.release_one();
            assert_eq!(held.next().await.unwrap().unwrap().status, 200);
        }
        assert_eq!(app.status(path).await, 200, "{limit}");
    }
}

/// Saves `bad` over limits that refuse everything, and waits for the log to say `complaint`.
async fn changes_nothing(framework: Framework, bad: &str, complaint: &[&str]) {
    let app = Fixture::start(framework, "default = 0\nown = 0\n").await;
    app.save(bad);
    app.logs.wait_for(complaint).await;
    assert_eq!((app.status("/own").await, app.status("/plain").await), (429, 429));

    app.reload("default = 1\nown = 1\n", "own", 1).await;
    assert_eq!(app.status("/own").await, 200);
    eventually("the default limit opens", async || app.status("/plain").await == 200).await;
}

async fn an_empty_file_changes_nothing(framework: Framework) {
    changes_nothing(framework, "", &["limits.toml", "empty"]).await;
    changes_nothing(framework, " \n\t\n", &["limits.toml", "empty"]).await;
}

async fn an_invalid_file_changes_nothing(framework: Framework) {
    changes_nothing(framework, "default = 5\n[own\n", &["limits.toml:2"]).await;
    changes_nothing(framework, "default = 5\nown = -1\n", &["limits.toml:2", "own"]).await;
}
