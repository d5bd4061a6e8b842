//! A service registry behind Eureka's rate limits, which are all in the `limits.yaml` beside this file.

mod app;

use std::process::ExitCode;

use throttlebox_examples::{Failure, Setup, exit_code};

const TRIES: &[(&str, &str)] = &[
    ("curl -X PUT URL/eureka/apps/shop/1", "a write: never limited"),
    ("ab -n 1000 URL/eureka/apps/shop", "500 a second, then 503"),
    ("ab -n 1000 URL/eureka/apps", "a full fetch: 100 a second"),
    ("ab -n 1000 -H DiscoveryIdentity-Name:DefaultClient URL/eureka/apps", "exempt"),
];

async fn serve() -> Result<(), Failure> {
    let setup = Setup::new("eureka/limits.yaml")?;
    throttlebox::watch(&setup.limits).await?;
    setup.serve_axum(app::app(), TRIES).await
}

#[tokio::main]
async fn main() -> ExitCode {
    exit_code(serve().await)
}
