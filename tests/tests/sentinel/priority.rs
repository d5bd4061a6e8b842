//! A call with priority books the next room, up to a bound.

use throttlebox::{Rule, test_util::Sandbox};
use throttlebox_tests::calls::{ms, secs};
use tokio::time::{sleep, timeout};

use crate::{
    support::{Live, named, window},
    ways::{Subject, waits},
};

each_way!(books_the_next_room, window(2), permits = 2, algorithm = "SW");
async fn books_the_next_room(limit: Subject) {
    assert_eq!(waits([limit.urgent(), limit.call()]).await, [Some(0), Some(0)]);
    sleep(ms(499)).await;
    assert_eq!(waits([limit.urgent()]).await, [None], "501 ms is past the bound");
    sleep(ms(1)).await;
    let calls = [limit.call(), limit.urgent(), limit.urgent(), limit.urgent()];
    assert_eq!(waits(calls).await, [None, Some(500), Some(500), None]);
    assert_eq!(limit.passing(9).await, 0, "the room that they booked is spent");
}

each_way!(gives_its_room_back, window(1), permits = 1, algorithm = "SW");
async fn gives_its_room_back(limit: Subject) {
    limit.call().await.unwrap();
    sleep(ms(700)).await;
    assert!(timeout(ms(100), limit.urgent()).await.is_err());
    sleep(ms(200)).await;
    assert_eq!(limit.passing(9).await, 1);
}

each_way!(in_a_bucket, Rule::new().permits(4).per(secs(1)), permits = 4, per = "second");
async fn in_a_bucket(limit: Subject) {
    assert_eq!(limit.passing(9).await, 4);
    assert_eq!(waits((0..3).map(|_| limit.urgent())).await, [Some(250), Some(500), None]);
}

each_way!(for_a_slot, Rule::new().permits(1).max_wait(ms(0)), permits = 1, max_wait = "0s");
async fn for_a_slot(limit: Subject) {
    let calls = [limit.lasting(ms(300)), limit.call(), limit.urgent()];
    assert_eq!(waits(calls).await, [Some(300), None, Some(300)]);
    assert_eq!(waits([limit.lasting(ms(600)), limit.urgent()]).await, [Some(600), None]);
}

#[tokio::test(start_paused = true)]
async fn the_bound_is_a_setting_and_never_shortens_max_wait() {
    let (_sandbox, live) = (Sandbox::new(), Live::new().await);
    live.toml("a = '1/s'\nb = { permits = '1/s', max_wait = '3s' }\nsettings.priority_wait = '2s'");
    let urgent = |name| waits((0..5).map(move |_| named(name).urgent()));
    assert_eq!(urgent("a").await, [Some(0), Some(1000), Some(2000), None, None]);
    assert_eq!(urgent("b").await, [Some(0), Some(1000), Some(2000), Some(3000), None]);
}

#[tokio::test(start_paused = true)]
async fn the_other_rules_still_apply() {
    let (_sandbox, live) = (Sandbox::new(), Live::new().await);
    live.toml("a = [{ permits = '10/s', burst = 1 }, { permits = '2/hour' }]");
    assert_eq!(waits((0..3).map(|_| named("a").urgent())).await, [Some(0), Some(100), None]);
}
