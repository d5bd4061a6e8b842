use super::{Framework, Gateway, Layout::*};
use crate::fixture::admitted;

in_both_frameworks! {
    a_request_that_routes_refuse_never_reaches_authentication,
    rules_that_need_an_identity_wait_for_the_inner_layer,
    nothing_is_skipped_without_the_inner_layer,
}

const MIXED: &str = "routes = [{ path = '/', name = 'mixed', rules = [
    { permits = '3/min', by = 'ip' }, { permits = '1/min', by = 'account' }] }]";

async fn a_request_that_routes_refuse_never_reaches_authentication(framework: Framework) {
    for layout in [Outside, Split, RoutesOnly] {
        let limits = "routes = [{ path = '/', rules = { permits = '2/min', by = 'ip' } }]";
        let app = Gateway::start(framework, layout, limits).await;
        assert_eq!(app.get(["/plain", "/own", "/plain", "/soft"]).await, [200, 200, 429, 429]);
        assert_eq!(app.authentications(), 2, "{layout:?}");
    }
}

async fn rules_that_need_an_identity_wait_for_the_inner_layer(framework: Framework) {
    let app = Gateway::start(framework, Split, MIXED).await;
    assert_eq!(app.each("/plain", "user", ["a", "b", "a", "c"]).await, [200, 200, 429, 429]);
    assert_eq!((app.authentications(), admitted("mixed"), admitted("default")), (3, 2, 2));
}

async fn nothing_is_skipped_without_the_inner_layer(framework: Framework) {
    for (layout, path) in [(RoutesOnly, "/plain"), (Partial, "/plain"), (Partial, "/bare")] {
        let app = Gateway::start(framework, layout, MIXED).await;
        assert_eq!(app.get([path, path]).await, [200, 429], "{layout:?} {path}");
        assert_eq!(app.logs.matching(&["WARN", "routes_only"]).len(), usize::from(path == "/bare"));
    }
}
