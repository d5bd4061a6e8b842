//! An admitted call allocates nothing.

use futures_util::FutureExt;
use throttlebox::{rate_limit, test_util::Sandbox};

#[rate_limit(permits = 1)]
async fn slot() {}

#[rate_limit(permits = 1e6, per = "second", cost = items.len())]
async fn rate(items: &[u8]) {}

#[rate_limit(permits = 1e6, per = "second", key = user)]
async fn keyed(user: &str) {}

#[rate_limit(permits = 1e6, per = "second", key = id)]
async fn keyed_by_display(id: std::num::Wrapping<u8>) {}

#[test]
fn admitted_calls_do_not_allocate() {
    let _sandbox = Sandbox::frozen();
    let calls = || {
        slot().now_or_never().unwrap().unwrap();
        rate(&[1, 2]).now_or_never().unwrap().unwrap();
        keyed("ann").now_or_never().unwrap().unwrap();
        keyed_by_display(std::num::Wrapping(7)).now_or_never().unwrap().unwrap();
    };
    calls();
    assert_eq!(allocation_counter::measure(|| (0..100).for_each(|_| calls())).count_total, 0);
}
