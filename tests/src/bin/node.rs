//! One node of a fleet under test: `node LIMITS`.

use std::time::Duration;

use axum::{Router, extract::Path, routing::get};
use throttlebox::rate_limit;
use tokio::net::TcpListener;

#[rate_limit(conf_key = "api", permits = "1/s")]
async fn api() {}

#[rate_limit(conf_key = "probe", permits = "1/s")]
async fn probe() {}

/// Says that it has a slot, then keeps it for `seconds`.
#[rate_limit(conf_key = "slot", permits = 1)]
async fn slot(seconds: u64, taken: tokio::sync::oneshot::Sender<()>) {
    taken.send(()).ok();
    tokio::time::sleep(Duration::from_secs(seconds)).await;
}

async fn hold(Path(seconds): Path<u64>) -> &'static str {
    let (taken, receiver) = tokio::sync::oneshot::channel();
    tokio::spawn(slot(seconds, taken));
    if receiver.await.is_ok() { "taken" } else { "refused" }
}

async fn state() -> String {
    let status = throttlebox::redis::status();
    format!("{:?} {}", status.state(), status.nodes()).to_lowercase()
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().with_ansi(false).init();
    throttlebox::watch(std::env::args().nth(1).ok_or("usage: node LIMITS")?).await?;
    let app = Router::new()
        .route("/api", get(api))
        .route("/probe", get(probe))
        .route("/hold/{seconds}", get(hold))
        .route("/state", get(state));
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    println!("Listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}
