use throttlebox::rate_limit;

struct Opaque;

#[rate_limit(permits = 1)]
async fn wrong_value() -> u8 {
    "one"
}

#[rate_limit(permits = 1, on_reject = "wait")]
async fn wrong_statement() {
    let _count: u8 = "one";
}

#[rate_limit(permits = 1, key = id)]
async fn not_a_key(id: Opaque) {}

#[rate_limit(permits = 1, cost = weight)]
async fn not_a_cost(weight: f64) {}

#[rate_limit(permits = 1, key = usr)]
async fn no_such_argument(user: u8) {}

#[rate_limit(permits = 1, on_reject = "into")]
async fn no_conversion() -> Result<(), Opaque> {
    Ok(())
}

#[rate_limit(permits = 1, fallback = |_| "busy")]
async fn wrong_fallback() -> u8 {
    1
}

fn main() {}
