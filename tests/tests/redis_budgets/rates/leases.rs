//! Fewer round trips, at no cost in accuracy.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use throttlebox::Reason;

use crate::node::{Node, STEADY, STRICT, admitted, eventually, server};

#[tokio::test]
async fn a_small_limit_is_exact_across_nodes_for_each_key() {
    let Some(redis) = server() else { return };
    for algorithm in ["token_bucket", "fixed_window", "sliding_window"] {
        let limits = format!(
            "a = {{ permits = 7, per = '3650days', algorithm = '{algorithm}', scope = 'global', by = 'key', overrides = {{ vip = 9 }} }}"
        );
        let nodes = [
            Node::start(&redis.url(), STEADY, &limits).await,
            Node::start(&redis.url(), STEADY, &limits).await,
        ];
        let limiters = nodes.each_ref().map(|node| node.limiter("a"));
        for (key, expected) in [("ann", 7), ("{ann}", 7), ("vip", 9)] {
            let calls = (0..40).map(|call| limiters[call % 2].call().key(key).acquire());
            let verdicts = join_all(calls).await;
            assert_eq!(
                verdicts.iter().filter(|it| it.is_ok()).count(),
                expected,
                "{algorithm} {key}"
            );
        }
    }
}

#[tokio::test]
async fn a_refusal_is_remembered_until_its_retry_time_or_a_reload() {
    let Some(redis) = server() else { return };
    let limits = |permits| format!("a = {{ permits = {permits}, per = 'day', scope = 'global' }}");
    let node = Node::start(&redis.url(), STEADY, &limits(4)).await;
    let limiter = node.limiter("a");
    let before = redis.script_calls();
    assert_eq!(admitted(&limiter, 2000).await, 4);
    assert!(redis.script_calls() - before < 40, "heartbeats, and one call for each admission");
    let retry = limiter.acquire().await.unwrap_err().retry_after().unwrap();
    assert!((5 * 3600..=6 * 3600).contains(&retry.as_secs()), "{retry:?}");

    node.reload(&limits(6));
    assert_eq!(admitted(&limiter, 20).await, 2);
}

#[tokio::test]
async fn a_hot_key_needs_few_round_trips_unless_strict() {
    let Some(redis) = server() else { return };
    let limits = "a = { permits = 1e7, per = 'second', scope = 'global' }";
    let mut trips = Vec::new();
    for (settings, calls) in [(STEADY, 20_000), (STRICT, 300)] {
        let node = Node::start(&redis.url(), settings, limits).await;
        let before = redis.script_calls();
        assert_eq!(admitted(&node.limiter("a"), calls).await, calls);
        trips.push((redis.script_calls() - before) as f64 / calls as f64);
    }
    assert!(trips[0] <= 0.02 && trips[1] >= 1.0, "{trips:?}");
}

#[tokio::test]
async fn calls_at_one_time_share_a_round_trip_even_when_strict() {
    let Some(redis) = server() else { return };
    let node =
        Node::start(&redis.url(), STRICT, "a = { permits = 500, per = 'day', scope = 'global' }")
            .await;
    let (limiter, before) = (node.limiter("a"), redis.script_calls());
    redis.freeze();
    let mut calls: Vec<_> = (0..900).map(|_| Box::pin(limiter.acquire())).collect();
    calls
        .iter_mut()
        .for_each(|call| assert!(futures_util::FutureExt::now_or_never(call).is_none()));
    redis.thaw();
    assert_eq!(join_all(calls).await.iter().filter(|it| it.is_ok()).count(), 500);
    assert!(redis.script_calls() - before < 40);
}

#[tokio::test]
async fn an_unused_lease_goes_back_so_a_busy_node_gets_the_whole_budget() {
    let Some(redis) = server() else { return };
    // 1,000 a second, and so leases of 100, in a window that does not end during the test.
    let limits = "a = { permits = 315360000000, per = '3650days', algorithm = 'fixed_window', scope = 'global' }";
    let (first, second) = (
        Node::start(&redis.url(), STEADY, limits).await,
        Node::start(&redis.url(), STRICT, limits).await,
    );
    let before = redis.script_calls();
    assert_eq!(admitted(&first.limiter("a"), 1003).await, 1003);
    assert!(redis.script_calls() - before < 500, "it did lease");
    let (limiter, rest) = (second.limiter("a"), 315_360_000_000 - 1003);
    eventually(async || {
        // A reload makes the node ask again instead of remembering its refusal.
        second
            .reload(&limits.replace("scope", &format!("max_queue = {}, scope", fastrand::u16(..))));
        limiter.call().cost(rest).acquire().await.is_ok()
    })
    .await;
    assert_eq!(admitted(&limiter, 3).await, 0);
}

#[tokio::test]
async fn overload_from_two_nodes_gets_the_promise_and_no_more() {
    let Some(redis) = server() else { return };
    // The burst outlasts any stall of the machine, so no permit is lost to a full bucket.
    let limits = "a = { permits = 1000, per = 'second', burst = 3000, scope = 'global' }";
    let nodes = [
        Node::start(&redis.url(), STEADY, limits).await,
        Node::start(&redis.url(), STEADY, limits).await,
    ];
    let (limiters, before) = (nodes.each_ref().map(|node| node.limiter("a")), Instant::now());
    drop(limiters[0].call().cost(3000).acquire().await.unwrap());
    let drained = Instant::now();
    let press = async |limiter| {
        let mut total = 0;
        while drained.elapsed() < Duration::from_secs(3) {
            total += admitted(limiter, 20).await;
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        total
    };
    let mut total: usize = join_all(limiters.iter().map(press)).await.iter().sum();
    // What a stall at the very end left in the bucket is taken now.
    total += admitted(&limiters[0], 2000).await;
    let promised = 1000.0 * before.elapsed().as_secs_f64();
    assert!((0.9 * 3000.0..=promised).contains(&(total as f64)), "{total} of {promised}");
}

#[tokio::test]
async fn pacing_books_turns_across_nodes_and_bounds_its_queue() {
    let Some(redis) = server() else { return };
    let limits = "a = { permits = 2, algorithm = 'leaky_bucket', max_wait = '1h', max_queue = 2, scope = 'global' }";
    let (one, other) = (
        Node::start(&redis.url(), STEADY, limits).await,
        Node::start(&redis.url(), STEADY, limits).await,
    );
    let (one, other, started) = (one.limiter("a"), other.limiter("a"), Instant::now());
    drop(one.acquire().await.unwrap());
    let verdicts = join_all((0..6).map(|_| other.acquire())).await;
    let refusals: Vec<_> =
        verdicts.iter().filter_map(|it| it.as_ref().err()).map(|it| it.reason()).collect();
    assert!(
        refusals.len() >= 3 && refusals.iter().all(|&reason| reason == Reason::QueueFull),
        "{verdicts:?}"
    );
    assert!(started.elapsed() >= Duration::from_millis(999));
}
