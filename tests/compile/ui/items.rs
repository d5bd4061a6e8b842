use async_trait::async_trait;
use throttlebox::rate_limit;

#[rate_limit(permits = 1)]
fn not_async() {}

#[rate_limit(permits = 1)]
struct NotAFunction;

#[rate_limit(permits = 1)]
impl NotAFunction {
    async fn private() {}
}

#[rate_limit(permits = 1)]
#[rate_limit(permits = 2)]
async fn twice() {}

#[rate_limit(permits = 1, on_reject = "into")]
async fn nothing_to_convert_to() {}

trait Native {
    #[rate_limit(permits = 1, on_reject = "wait")]
    async fn no_body(&self);
}

#[rate_limit(permits = 1)]
impl Native for NotAFunction {
    async fn no_body(&self) {}
}

#[async_trait]
trait Boxed {
    async fn get(&self) -> u8;
}

#[async_trait]
impl Boxed for NotAFunction {
    #[rate_limit(permits = 1)]
    async fn get(&self) -> u8 {
        1
    }
}

fn main() {
    not_async();
}
