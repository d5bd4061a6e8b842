//! An application whose routes hide their handlers from the layer.

use crate::fixture::{Fixture, Framework, admitted};

in_both_frameworks!(
    both_limits_apply_where_the_layer_cannot_tell,
    the_log_says_once_what_to_change,
    a_hidden_handler_is_reported,
    routes_that_are_right_are_not_reported,
);

async fn both_limits_apply_where_the_layer_cannot_tell(framework: Framework) {
    for path in ["/kept", "/hidden"] {
        let app = Fixture::start(framework, "own = 0").await;
        assert_eq!(app.status(path).await, 429, "{path}");
        app.reload("own = 1\ndefault = 0", "default", 0).await;
        assert_eq!(app.status(path).await, 429, "{path}");
        assert_eq!(app.latch.entered(), 0);
    }
}

async fn the_log_says_once_what_to_change(framework: Framework) {
    let app = Fixture::start(framework, "own = 2").await;
    for path in ["/kept"; 10].into_iter().chain(["/kept-too"; 10]) {
        assert_eq!(app.status(path).await, 200);
    }
    assert_eq!((admitted("default"), admitted("own")), (20, 10));

    let mend = match framework {
        Framework::Axum => "throttlebox::axum::routing",
        Framework::Actix => "throttlebox::actix::limited",
    };
    assert_eq!(app.logs.matching(&["WARN"]).len(), 1);
    assert_eq!(app.logs.matching(&["WARN", "handlers::own", "handlers.rs:", mend]).len(), 1);
    assert_eq!(app.logs.matching(&["INFO", "handlers::other", "both"]).len(), 1);
}

async fn a_hidden_handler_is_reported(framework: Framework) {
    let app = Fixture::start(framework, "own = 2").await;
    assert_eq!(app.status("/hidden").await, 200);
    let mend = if framework == Framework::Axum { "Handler::layer" } else { "above its route" };
    assert_eq!(app.logs.matching(&["WARN", mend]).len(), 1);
}

async fn routes_that_are_right_are_not_reported(framework: Framework) {
    let app = Fixture::start(framework, "own = 2").await;
    for path in ["/own", "/plain", "/helper", "/wrapped", "/twice/own", "/unsized", "/health"] {
        assert_eq!(app.status(path).await, 200, "{path}");
    }
    assert_eq!(app.logs.matching(&["WARN"]), [""; 0]);
}
