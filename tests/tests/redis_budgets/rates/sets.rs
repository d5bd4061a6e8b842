//! Global rules beside others.

use crate::node::{Node, STEADY, admitted, eventually, server};

const CLIENT: &str = "{ name = 'client', permits = 10, per = 'day', scope = 'global' }";

/// What is left of the `client` rule, once any refund has arrived.
async fn assert_left(redis: &throttlebox_tests::redis::Server, left: u64) {
    eventually(async || {
        let node = Node::start(&redis.url(), STEADY, &format!("a = [{CLIENT}]")).await;
        let limiter = node.limiter("a");
        let is_there = limiter.call().cost(left).acquire().await.is_ok();
        assert!(!is_there || limiter.acquire().await.is_err(), "more than {left} are left");
        is_there
    })
    .await;
}

#[tokio::test]
async fn a_refusal_by_a_local_rule_or_a_global_one_charges_no_global_rule() {
    for scope in ["local", "global"] {
        let Some(redis) = server() else { return };
        let limits = format!("a = [{CLIENT}, {{ permits = 2, per = 'day', scope = '{scope}' }}]");
        let node = Node::start(&redis.url(), STEADY, &limits).await;
        let limiter = node.limiter("a");
        // All at once, so that every call has been granted one rule before the other is spent.
        let verdicts = futures_util::future::join_all((0..8).map(|_| limiter.acquire())).await;
        assert_eq!(verdicts.iter().filter(|it| it.is_ok()).count(), 2);
        assert_left(&redis, 8).await;
    }
}

#[tokio::test]
async fn a_refusal_by_a_global_rule_charges_no_local_one() {
    let Some(redis) = server() else { return };
    let local = "{ name = 'local', permits = 15, per = 'day' }, { permits = 1 }";
    let node = Node::start(&redis.url(), STEADY, &format!("a = [{CLIENT}, {local}]")).await;
    assert_eq!(admitted(&node.limiter("a"), 30).await, 10);
    node.reload(&format!("a = [{local}]"));
    assert_eq!(admitted(&node.limiter("a"), 30).await, 5);
}

#[tokio::test]
async fn a_call_that_is_dropped_while_redis_answers_is_not_charged() {
    let Some(redis) = server() else { return };
    let node = Node::start(&redis.url(), STEADY, &format!("a = [{CLIENT}]")).await;
    let limiter = node.limiter("a");
    redis.freeze();
    for _ in 0..3 {
        assert!(
            tokio::time::timeout(std::time::Duration::from_millis(20), limiter.acquire())
                .await
                .is_err()
        );
    }
    redis.thaw();
    drop(limiter.acquire().await.unwrap());
    assert_left(&redis, 9).await;
}

#[tokio::test]
async fn a_global_shadow_delays_nothing_and_counts_what_it_would_refuse() {
    let Some(redis) = server() else { return };
    let node = Node::start(
        &redis.url(),
        STEADY,
        "a = { permits = 3, per = 'day', scope = 'global', mode = 'shadow' }",
    )
    .await;
    let limiter = node.limiter("a");
    eventually(async || {
        assert!(futures_util::FutureExt::now_or_never(limiter.acquire()).unwrap().is_ok());
        limiter.stats().shadow_refused() > 0
    })
    .await;
    assert!(limiter.stats().admitted() > 3);
}

#[tokio::test]
async fn writes_on_one_node_throttle_reads_on_another() {
    let Some(redis) = server() else { return };
    let limits = "write = 'unlimited'\nread = { permits = 3, per = 'day', related = 'write', scope = 'global' }";
    let (writer, reader) = (
        Node::start(&redis.url(), STEADY, limits).await,
        Node::start(&redis.url(), STEADY, limits).await,
    );
    assert_eq!(admitted(&reader.limiter("read"), 9).await, 9);
    assert_eq!(admitted(&writer.limiter("write"), 5).await, 5);
    eventually(async || reader.limiter("read").acquire().await.is_err()).await;
}

#[tokio::test]
async fn a_change_of_scope_starts_afresh() {
    let Some(redis) = server() else { return };
    let node = Node::start(&redis.url(), STEADY, "a = '10/day'").await;
    assert_eq!(admitted(&node.limiter("a"), 20).await, 10);
    node.reload(&format!("a = [{CLIENT}]"));
    assert_eq!(admitted(&node.limiter("a"), 20).await, 10);
}
