//! A gateway with an overall limit and a budget for each upstream service, all in the `limits.toml`
//! beside this file.

mod app;

use std::process::ExitCode;

use throttlebox_examples::{Failure, Setup, exit_code};

const TRIES: &[(&str, &str)] = &[
    ("curl -i URL/orders/1", "the headers say what is left of each budget"),
    ("ab -n 100 URL/orders/1", "10 a minute, then 429"),
    ("ab -n 100 URL/search/a", "what is left of the gateway's 30, then 503"),
];

async fn serve() -> Result<(), Failure> {
    let setup = Setup::new("gateway/limits.toml")?;
    throttlebox::watch(&setup.limits).await?;
    setup.serve_axum(app::app().await?, TRIES).await
}

#[tokio::main]
async fn main() -> ExitCode {
    exit_code(serve().await)
}
