//! One node. Nothing in its code knows of Redis.

use axum::{Router, routing::get};
use throttlebox::rate_limit;
use throttlebox_examples::{Failure, Setup};

#[rate_limit(conf_key = "open.api.search", permits = "50/s")]
async fn search() -> &'static str {
    "3 houses found\n"
}

#[rate_limit(conf_key = "open.api.export", permits = "1/min")]
async fn export() -> &'static str {
    "Exported\n"
}

#[tokio::main]
pub async fn serve() -> Result<(), Failure> {
    let setup = Setup::new("fleet/limits.toml")?;
    throttlebox::watch(&setup.limits).await?;
    let app = Router::new().route("/search", get(search)).route("/export", get(export));
    setup.serve_axum(app, &[]).await
}
