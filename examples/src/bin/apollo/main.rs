//! A service whose limits follow Apollo, over those in the `limits.toml` beside this file.
//!
//! Run it with `APP_ID` and `APOLLO_META` set.

use std::process::ExitCode;

use axum::{Router, routing::get};
use throttlebox::{Config, Limiter, apollo::Apollo, rate_limit};
use throttlebox_examples::{Failure, Setup, exit_code};

const TRIES: &[(&str, &str)] = &[
    ("curl -i URL/search", "2 a minute, until Apollo has api.search = 5/min"),
    ("curl URL/permits", "the number in force, also with Apollo down and after a restart"),
];

#[rate_limit(conf_key = "api.search", permits = "1/min")]
async fn search() -> &'static str {
    "3 houses found\n"
}

async fn permits() -> String {
    format!("{}\n", Limiter::named("api.search").permits().get())
}

async fn serve() -> Result<(), Failure> {
    let setup = Setup::new("apollo/limits.toml")?;
    Config::new().file(&setup.limits).source(Apollo::from_env()?).watch().await?;

    let app = Router::new().route("/search", get(search)).route("/permits", get(permits));
    setup.serve_axum(app, TRIES).await
}

#[tokio::main]
async fn main() -> ExitCode {
    exit_code(serve().await)
}
