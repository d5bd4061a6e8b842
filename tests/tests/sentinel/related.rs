//! A rule that measures another limit's traffic.

use throttlebox::{Limiter, Rule, rate_limit, test_util::Sandbox};
use throttlebox_tests::calls::{ms, secs};
use tokio::time::sleep;

use crate::{
    support::{Live, named, window},
    ways::{Subject, waits},
};

#[rate_limit(conf_key = "write")]
async fn write() {}

fn watching(target: &str, permits: u32) -> String {
    format!("{{ permits = {permits}, algorithm = 'SW', related = '{target}' }}")
}

each_way!(a_rate, window(3).related("write"), permits = 3, algorithm = "SW", related = "write");
async fn a_rate(read: Subject) {
    assert_eq!(read.passing(9).await, 9, "its own calls add nothing");
    write().await.unwrap();
    write().await.unwrap();
    assert_eq!(read.passing(9).await, 9);
    write().await.unwrap();
    assert_eq!(read.passing(9).await, 0);
    sleep(ms(600)).await;
    assert_eq!(named("write").passing(50).await, 50, "writes are not held back");
    sleep(ms(999)).await;
    assert_eq!(read.passing(9).await, 0, "writes beyond the number count too");
    sleep(ms(1)).await;
    assert_eq!(read.passing(9).await, 9);
}

each_way!(
    slots,
    Rule::new().permits(2).max_wait(ms(0)).related("save"),
    permits = 2,
    max_wait = "0s",
    related = "save",
);
async fn slots(read: Subject) {
    let save = |millis| named("save").lasting(ms(millis));
    let calls = [read.lasting(ms(9)), read.lasting(ms(9)), save(5), read.call()];
    assert_eq!(waits(calls).await, [Some(9), Some(9), Some(5), Some(0)]);
    let calls = [save(5), save(5), read.call(), save(5)];
    assert_eq!(waits(calls).await, [Some(5), Some(5), None, Some(5)]);
    assert_eq!(read.passing(9).await, 9);
}

each_way!(waiting_for_slots, Rule::new().permits(1).related("put"), permits = 1, related = "put");
async fn waiting_for_slots(read: Subject) {
    let calls = [named("put").lasting(ms(40)), read.lasting(ms(5)), read.lasting(ms(5))];
    assert_eq!(waits(calls).await, [Some(40), Some(45), Some(45)]);
}

#[tokio::test(start_paused = true)]
async fn priority_waits_for_the_other_traffic_to_fall() {
    let (_sandbox, live) = (Sandbox::new(), Live::new().await);
    live.toml(&format!("read = {}", watching("write", 1)));
    write().await.unwrap();
    sleep(ms(700)).await;
    assert_eq!(waits([named("read").call(), named("read").urgent()]).await, [None, Some(300)]);
}

#[tokio::test(start_paused = true)]
async fn refused_calls_are_no_traffic() {
    let (_sandbox, live) = (Sandbox::new(), Live::new().await);
    live.toml(&format!("write = '2/min'\nread = {}", watching("write", 3)));
    assert_eq!(named("write").passing(9).await, 2);
    assert_eq!(named("read").passing(9).await, 9);
}

#[tokio::test(start_paused = true)]
async fn reloads_add_change_and_remove_it() {
    let (_sandbox, live) = (Sandbox::new(), Live::new().await);
    live.toml("read = '100/s'");
    let (read, pay) = (named("read"), named("pay"));
    assert_eq!(pay.passing(5).await, 5);

    live.toml(&format!("read = {}", watching("pay", 2)));
    assert_eq!(read.passing(9).await, 9, "it counts from when it is added");
    assert_eq!((pay.passing(2).await, read.passing(9).await), (2, 0));

    live.toml(&format!("read = {}", watching("pay", 3)));
    assert_eq!(read.passing(9).await, 9);
    assert_eq!((pay.passing(1).await, read.passing(9).await), (1, 0));

    // The target gains a rule of each kind that has a short cut, and then loses it.
    for target in ["pay = '50/s'", "pay = 50", ""] {
        sleep(secs(1)).await;
        live.toml(&format!("{target}\nread = {}", watching("pay", 3)));
        assert_eq!(read.passing(9).await, 9);
        assert_eq!((pay.passing(3).await, read.passing(9).await), (3, 0), "{target}");
    }

    sleep(secs(1)).await;
    live.toml(&format!("read = {}", watching("write", 3)));
    assert_eq!((pay.passing(9).await, read.passing(9).await), (9, 9));
    assert_eq!((named("write").passing(3).await, read.passing(9).await), (3, 0));

    sleep(secs(1)).await;
    live.toml("read = { permits = 3, algorithm = 'SW' }");
    assert_eq!((named("write").passing(9).await, read.passing(9).await), (9, 3));
}

#[tokio::test]
async fn slots_in_flight_come_back_across_reloads() {
    let (_sandbox, live) = (Sandbox::frozen(), Live::new().await);
    let reload = |permits, rest| {
        live.toml(&format!("read = {{ permits = {permits}, max_wait = '0s'{rest} }}"));
    };
    reload(1, ", related = 'save'");
    let (read, save) = (Limiter::named("read"), Limiter::named("save"));
    let first = save.try_acquire().unwrap();
    assert!(read.try_acquire().is_err());
    reload(2, ", related = 'save'");
    assert!(read.try_acquire().is_ok());
    let second = save.try_acquire().unwrap();
    assert!(read.try_acquire().is_err());
    reload(2, "");
    drop((first, second));
    let _unwatched = save.try_acquire().unwrap();
    let held: Vec<_> = (0..9).filter_map(|_| read.try_acquire().ok()).collect();
    assert_eq!(held.len(), 2);
}

#[tokio::test(start_paused = true)]
async fn two_limits_may_watch_each_other() {
    let (_sandbox, live) = (Sandbox::new(), Live::new().await);
    live.toml(&format!("a = {}\nb = {}", watching("b", 2), watching("a", 3)));
    assert_eq!((named("a").passing(9).await, named("b").passing(9).await), (9, 0));
    sleep(secs(1)).await;
    assert_eq!((named("b").passing(9).await, named("a").passing(9).await), (9, 0));

    live.toml("a = { permits = 1, related = 'b' }\nb = { permits = 1, related = 'a' }");
    let calls =
        [named("a").lasting(ms(10)), named("b").lasting(ms(10)), named("a").lasting(ms(20))];
    assert_eq!(waits(calls).await, [Some(10), Some(30), Some(20)]);
}
