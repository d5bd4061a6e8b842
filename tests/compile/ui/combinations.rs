use throttlebox::rate_limit;

#[rate_limit(permits = 0.4)]
async fn part_of_a_slot() {}

#[rate_limit(permits = 0.5, algorithm = "SW")]
async fn part_of_a_window() {}

#[rate_limit(permits = 5, burst = 2)]
async fn unused_burst() {}

#[rate_limit(permits = "5/s", warmup = "5s")]
async fn unused_warmup() {}

#[rate_limit(permits = 5, algorithm = "smooth_warming_up")]
async fn no_warmup() {}

#[rate_limit(permits = "5/min", per = "hour")]
async fn two_periods() {}

#[rate_limit(permits = 5, by = "key")]
async fn no_key() {}

#[rate_limit(permits = 5, overrides(vip = 9))]
async fn nothing_to_override() {}

#[rate_limit(permits = 5, fields(depth = 2))]
async fn fields_of_a_built_in() {}

fn main() {
    // The function is still there for its callers.
    let _ = part_of_a_slot();
}
