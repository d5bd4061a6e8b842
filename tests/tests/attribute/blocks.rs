//! The attribute on an `impl` block or an inline module.

use throttlebox::{Rejected, rate_limit, test_util::Sandbox};

struct Shop(u8);

#[rate_limit(permits = "2/min")]
impl Shop {
    const OPEN: bool = true;

    pub async fn list(&self) -> u8 {
        self.0
    }
    pub(crate) async fn count() -> u8 {
        2
    }
    #[rate_limit(conf_key = "blocks.own", permits = "1/min")]
    pub async fn own(&self) {}
    #[cfg_attr(test, rate_limit(conf_key = "blocks.on", permits = 0))]
    pub async fn own_is_on() {}
    #[cfg_attr(not(test), rate_limit(conf_key = "blocks.off", permits = 0))]
    pub async fn own_is_off() {}
    async fn private(&self) -> u8 {
        self.0
    }
    pub fn is_open() -> bool {
        Self::OPEN
    }
}

#[tokio::test(start_paused = true)]
async fn public_async_methods_share_the_budget_of_their_block() {
    let _sandbox = Sandbox::new();
    assert_eq!((Shop(1).list().await.unwrap(), Shop::count().await.unwrap()), (1, 2));
    assert_eq!(Shop(1).list().await.unwrap_err().limit(), "attribute.blocks.Shop");
    assert_eq!(Shop::own_is_off().await.unwrap_err().limit(), "attribute.blocks.Shop");
    assert_eq!((Shop(3).private().await, Shop::is_open()), (3, true));
}

#[tokio::test(start_paused = true)]
async fn a_method_with_its_own_attribute_is_under_that_alone() {
    let _sandbox = Sandbox::new();
    assert!(Shop(1).own().await.is_ok());
    assert_eq!(Shop(1).own().await.unwrap_err().limit(), "blocks.own");
    assert_eq!(Shop::own_is_on().await.unwrap_err().limit(), "blocks.on");
    assert!(Shop::count().await.is_ok() && Shop::count().await.is_ok());
}

const EACH_MINUTE: u32 = 2;

#[expect(clippy::needless_pass_by_value)]
fn limit_of(rejected: Rejected) -> String {
    rejected.limit().to_owned()
}

#[rate_limit(permits = EACH_MINUTE, per = "minute", key = user, fallback = limit_of)]
mod reports {
    //! The attribute names a constant and a function from outside the module.

    pub async fn daily(user: &str) -> String {
        private(user).await
    }
    pub(super) async fn weekly(user: &str) -> String {
        user.to_uppercase()
    }
    #[cfg(not(test))]
    pub async fn absent() {}
    async fn private(user: &str) -> String {
        user.to_owned()
    }
}

#[tokio::test(start_paused = true)]
async fn public_async_functions_share_the_budget_of_their_module() {
    let _sandbox = Sandbox::new();
    assert_eq!([reports::daily("a").await, reports::weekly("a").await], ["a", "A"]);
    assert_eq!(reports::daily("a").await, "attribute.blocks.reports");
    assert_eq!(reports::daily("b").await, "b");
}
