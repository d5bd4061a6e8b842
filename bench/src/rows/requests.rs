//! What a limit adds to an axum request, beside tower_governor. There is no socket: a request is
//! built, routed, answered and dropped.

use std::{
    hint::black_box,
    net::{Ipv4Addr, SocketAddr},
    time::Duration,
};

use axum::{
    Router,
    body::Body,
    extract::ConnectInfo,
    http::{Request, StatusCode, Uri},
};
use throttlebox::{
    Config, Document, Format, MemorySource,
    axum::{RateLimitLayer, routing::get},
    rate_limit,
};
use tower_governor::{GovernorLayer, governor::GovernorConfigBuilder};
use tower_service::Service;

use crate::{
    race::{Contender, ready},
    table::Table,
};

const CLIENTS: u32 = 10_000;
/// How a request is limited, in the order in which the apps are listed.
const WAYS: [&str; 3] =
    ["attribute alone", "layer and attribute, per address", "layer and route, per address"];

#[rate_limit(permits = 1_000_000_000, per = "second")]
async fn open() -> &'static str {
    "OK"
}

#[rate_limit(permits = 1, per = "day")]
async fn spent() -> &'static str {
    "OK"
}

#[rate_limit(permits = 1_000_000_000, per = "second", by = "ip")]
async fn open_by_address() -> &'static str {
    "OK"
}

#[rate_limit(permits = 1, per = "day", by = "ip")]
async fn spent_by_address() -> &'static str {
    "OK"
}

async fn plain() -> &'static str {
    "OK"
}

/// Like tower_governor, the routes have one limit for each address and no other.
const LIMITS: &str = r#"
default = "unlimited"
routes = [
    { path = "/open", rules = [{ permits = 1e9, per = "second", by = "ip" }] },
    { path = "/shut", rules = [{ permits = 1, per = "day", by = "ip" }] },
]
"#;

/// A router, the path that it is asked for, and the status that it should answer with.
struct App(Router, &'static str, StatusCode);

impl App {
    /// Sends every client's first request, which makes its budget, and may spend it.
    fn new(router: Router, path: &'static str, status: StatusCode) -> Self {
        let app = Self(router.with_state(()), path, status);
        let mut router = app.0.clone();
        (0..CLIENTS).for_each(|client| _ = app.answer(&mut router, client.into()));
        app
    }

    fn answer(&self, router: &mut Router, number: u64) -> bool {
        let peer = Ipv4Addr::from_bits(0x0a00_0000 + number as u32 % CLIENTS);
        let mut request = Request::new(Body::empty());
        *request.uri_mut() = Uri::from_static(self.1);
        request.extensions_mut().insert(ConnectInfo(SocketAddr::from((peer, 4000))));
        let Ok(response) = black_box(ready(router.call(request)));
        response.status() == self.2
    }

    fn contender(&self) -> Contender<'_> {
        Contender::with_state(|| self.0.clone(), |router, number| self.answer(router, number))
    }
}

fn governed(period: Duration, burst: u32) -> Router {
    let config = GovernorConfigBuilder::default().period(period).burst_size(burst).finish();
    Router::new().route("/open", get(plain)).layer(GovernorLayer::new(config.expect("not 0")))
}

pub fn run(table: &Table) {
    admitted(table);
    refused(table);
}

fn layered(router: Router) -> Router {
    router.layer(RateLimitLayer::new())
}

fn bare() -> App {
    App::new(Router::new().route("/open", get(plain)), "/open", StatusCode::OK)
}

fn configure() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let source = MemorySource::new();
    Document::parse(LIMITS, Format::Toml).and_then(|limits| source.replace(limits)).expect("TOML");
    let config = Config::new().source(source);
    runtime.expect("a runtime").block_on(config.load()).expect("the limits are valid");
}

fn admitted(table: &Table) {
    let works = WAYS.map(|how| format!("Added to an axum request, {how}"));
    if !works.iter().any(|work| table.wants(work)) {
        return;
    }
    configure();
    let app = |router, path| App::new(router, path, StatusCode::OK);
    let apps = [
        bare(),
        app(governed(Duration::from_nanos(1), 1_000_000_000), "/open"),
        app(Router::new().route("/open", get(open)), "/open"),
        app(layered(Router::new().route("/attr", get(open_by_address))), "/attr"),
        app(layered(Router::new().route("/open", get(plain))), "/open"),
    ];
    let [bare, theirs, ours @ ..] =
        table.costs("admitted", 1, &apps.each_ref().map(App::contender));
    for (work, ours) in works.iter().zip(ours) {
        table.compare(work, ours - bare, ("tower_governor", theirs - bare), Some(1.0));
    }
}

fn refused(table: &Table) {
    let works = WAYS.map(|how| format!("A refused axum request, {how}"));
    if !works.iter().any(|work| table.wants(work)) {
        return;
    }
    configure();
    let app = |router, path| App::new(router, path, StatusCode::TOO_MANY_REQUESTS);
    let apps = [
        bare(),
        app(governed(Duration::from_secs(86_400), 1), "/open"),
        app(Router::new().route("/shut", get(spent)), "/shut"),
        app(layered(Router::new().route("/attr", get(spent_by_address))), "/attr"),
        app(layered(Router::new().route("/shut", get(plain))), "/shut"),
    ];
    let [bare, theirs, ours @ ..] = table.costs("refused", 1, &apps.each_ref().map(App::contender));
    for (work, ours) in works.iter().zip(ours) {
        table.compare(work, ours, ("a bare request", bare), Some(1.5));
    }
    table.compare(&works[2], ours[2], ("tower_governor", theirs), None);
}
