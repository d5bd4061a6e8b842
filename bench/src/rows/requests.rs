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
    routing::MethodRouter,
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
    table::{Cost, Table},
};

const CLIENTS: u32 = 10_000;
/// How a request is limited, in the order in which the apps are listed.
const WAYS: [&str; 4] = [
    "attribute alone",
    "layer, default limit per address",
    "layer, attribute per address",
    "layer, route per address",
];

#[rate_limit(permits = 1_000_000_000, per = "second")]
async fn open() -> &'static str {
    "OK"
}

#[rate_limit(permits = 1, per = "day")]
async fn spent() -> &'static str {
    "OK"
}

#[rate_limit(permits = 1, per = "minute", burst = 100_000, by = "ip")]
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

/// Like tower_governor, each app has one limit for each address and no other. The open ones are
/// slow to refill, so that they keep every address, as it does.
const LIMITS: &str = r#"
default = "unlimited"
open = { permits = 1, per = "minute", burst = 100000, by = "ip" }
shut = { permits = 1, per = "day", by = "ip" }
"#;
const ROUTES: &str = r#"
routes = [
    { path = "/open", rules = [{ permits = 1, per = "minute", burst = 100000, by = "ip" }] },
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
    unlimited().layer(GovernorLayer::new(config.expect("not 0")))
}

fn unlimited() -> Router {
    Router::new().route("/open", axum::routing::get(plain))
}

fn configure(limits: &str) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let source = MemorySource::new();
    Document::parse(limits, Format::Toml).and_then(|limits| source.replace(limits)).expect("TOML");
    let config = Config::new().source(source);
    runtime.expect("a runtime").block_on(config.load()).expect("the limits are valid");
}

/// Our apps, in the order of [`WAYS`]. `name` is their path and their default limit.
fn ours(name: &str, alone: MethodRouter, by_address: MethodRouter) -> [Router; 4] {
    let router = |handler| Router::new().route(&format!("/{name}"), handler);
    [
        router(alone),
        router(get(plain)).layer(RateLimitLayer::new().default_key(name)),
        router(by_address).layer(RateLimitLayer::new()),
        router(get(plain)).layer(RateLimitLayer::new()),
    ]
}

/// Races each of our apps that is wanted against a bare app and tower_governor's, and gives `tell`
/// the row's name and the three costs.
fn race_each(
    table: &Table,
    (title, path, status): (&str, &'static str, StatusCode),
    (ours, governed): ([Router; 4], Router),
    tell: impl Fn(&str, [Cost; 3]),
) {
    for (way, router) in WAYS.into_iter().zip(ours) {
        let work = format!("{title}, {way}");
        if table.wants(&work) {
            configure(&[LIMITS, if way.contains("route") { ROUTES } else { "" }].concat());
            let apps = [
                App::new(unlimited(), "/open", StatusCode::OK),
                App::new(governed.clone(), "/open", status),
                App::new(router, path, status),
            ];
            tell(&work, table.costs(&work, 1, &apps.each_ref().map(App::contender)));
        }
    }
}

pub fn run(table: &Table) {
    race_each(
        table,
        ("Added to an axum request", "/open", StatusCode::OK),
        (
            ours("open", axum::routing::get(open), get(open_by_address)),
            governed(Duration::from_secs(60), 100_000),
        ),
        |work, [bare, theirs, ours]| {
            table.compare(work, ours - bare, ("tower_governor", theirs - bare), Some(1.0));
        },
    );
    race_each(
        table,
        ("A refused axum request", "/shut", StatusCode::TOO_MANY_REQUESTS),
        (
            ours("shut", axum::routing::get(spent), get(spent_by_address)),
            governed(Duration::from_secs(86_400), 1),
        ),
        |work, [bare, theirs, ours]| {
            table.compare(work, ours, ("a bare request", bare), Some(1.5));
            if work.contains("route") {
                table.compare(work, ours, ("tower_governor", theirs), None);
            }
        },
    );
}
