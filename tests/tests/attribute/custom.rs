//! An algorithm of the user's, named by its type.

use std::time::Duration;

use throttlebox::{
    RuleError,
    algorithm::{CustomAlgorithm, Params},
    rate_limit,
    test_util::Sandbox,
};

use crate::SECOND;

/// Rests after each call for `pause`, `times` times `N` over.
struct Rest<const N: u32>(Duration);

impl<const N: u32> CustomAlgorithm for Rest<N> {
    const NAME: &'static str = "rest";
    const FIELDS: &'static [&'static str] = &["pause", "times"];
    type State = Duration;

    fn new(params: &Params) -> Result<Self, RuleError> {
        let pause = params.duration("pause")?.unwrap_or_default();
        Ok(Self(pause * params.field("times")?.unwrap_or(1) * N))
    }
    fn earliest(&self, free: &Duration, now: Duration, _: u64) -> Duration {
        now.max(*free)
    }
    fn charge(&self, free: &mut Duration, at: Duration, _: u64) {
        *free = at + self.0;
    }
    fn is_idle(&self, free: &Duration, now: Duration) -> bool {
        *free <= now
    }
}

#[tokio::test(start_paused = true)]
async fn it_gets_its_fields_with_no_registration() {
    const TIMES: u32 = 3;
    #[rate_limit(algorithm = self::Rest<2>, permits = 1, fields(pause = "5s", times = TIMES))]
    async fn call() {}

    let _sandbox = Sandbox::new();
    assert!(call().await.is_ok());
    assert_eq!(call().await.unwrap_err().retry_after(), Some(30 * SECOND));
}
