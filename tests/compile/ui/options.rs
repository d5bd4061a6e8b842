use throttlebox::rate_limit;

#[rate_limit(permit = 5)]
async fn misspelt() {}

#[rate_limit(quota = 5)]
async fn unknown() {}

#[rate_limit(permits = 5, permits = 6)]
async fn repeated() {}

#[rate_limit("api.search")]
async fn unnamed() {}

#[rate_limit(permits)]
async fn no_value() {}

#[rate_limit(permits = 5 per = "1s")]
async fn no_comma() {}

#[rate_limit(conf_key = "api..search")]
async fn empty_key_part() {}

#[rate_limit(conf_key = "settings.save")]
async fn reserved_key() {}

#[rate_limit(on_reject = "wait", fallback = drop)]
async fn two_refusals() {}

#[rate_limit(on_reject = "drop")]
async fn unknown_refusal() {}

#[rate_limit(key = "user")]
async fn quoted_key() {}

#[rate_limit(cost = -1)]
async fn negative_cost() {}

fn main() {
    // The function is still there for its callers.
    let _ = misspelt();
}
