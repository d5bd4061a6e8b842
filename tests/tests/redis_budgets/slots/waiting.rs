//! Calls that queue, give up, and meet reloads.

use std::{cell::RefCell, time::Duration};

use futures_util::{FutureExt, future::join_all};
use throttlebox::Reason;
use throttlebox_tests::redis::wait_until;

use super::{Jobs, held};
use crate::node::{STEADY, server};

#[tokio::test]
async fn waiters_go_in_order_when_another_node_lets_go() {
    let Some(server) = server() else { return };
    let (first, second) = Jobs::pair(&server.url(), STEADY, "permits = 1").await;
    let permit = first.wait().await;
    let (order, second) = (&RefCell::new(Vec::new()), &second);
    let mut calls = join_all((0..5).map(|index| async move {
        let _permit = second.wait().await;
        order.borrow_mut().push(index);
    }));
    assert!((&mut calls).now_or_never().is_none());
    drop(permit);
    calls.await;
    assert_eq!(*order.borrow(), [0, 1, 2, 3, 4]);
}

#[tokio::test]
async fn a_wait_ends_at_max_wait_and_a_queue_at_max_queue() {
    let Some(server) = server() else { return };
    let rule = "permits = 1\nmax_wait = '1s'\nmax_queue = 1";
    let (first, second) = Jobs::pair(&server.url(), STEADY, rule).await;
    let _permit = first.limiter.acquire().await.unwrap();
    let calls = join_all((0..2).map(|_| second.limiter.acquire())).await;
    let reasons: Vec<_> = calls.into_iter().map(|call| call.unwrap_err().reason()).collect();
    assert!(reasons.contains(&Reason::TimedOut) && reasons.contains(&Reason::QueueFull));
}

#[tokio::test]
async fn a_wait_shorter_than_a_round_trip_still_gets_a_free_slot() {
    let Some(server) = server() else { return };
    let node = Jobs::start(&server.url(), STEADY, "permits = 1\nmax_queue = 0").await;
    assert!(node.limiter.call().timeout(Duration::from_nanos(1)).acquire().await.is_ok());
}

#[tokio::test]
async fn a_dropped_call_gives_back_what_it_was_granted() {
    let Some(server) = server() else { return };
    let node = Jobs::start(&server.url(), STEADY, "permits = 1").await;
    let mut call = Box::pin(node.limiter.acquire());
    assert!((&mut call).now_or_never().is_none());
    wait_until("the slot is granted", || held(&server) == 1);
    drop(call);
    wait_until("the slot is given back", || held(&server) == 0);
}

#[tokio::test]
async fn a_reload_keeps_calls_and_waiters() {
    let Some(server) = server() else { return };
    let (first, second) = Jobs::pair(&server.url(), STEADY, "permits = 1").await;
    let _permit = first.wait().await;
    let mut waiter = Box::pin(second.wait());
    assert!((&mut waiter).now_or_never().is_none());
    first.reload("permits = 2");
    second.reload("permits = 2");
    let _other = waiter.await;
    assert!(first.limiter.acquire().await.is_err());
    assert!(second.limiter.acquire().await.is_err());
}
