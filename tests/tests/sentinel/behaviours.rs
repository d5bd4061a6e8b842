//! Fail fast, warm-up, pacing, and both: in our words, and from Sentinel's.

use serde_json::json;
use throttlebox::{Algorithm, Rule, test_util::Sandbox};
use throttlebox_tests::calls::{ms, secs};
use tokio::time::sleep;

use crate::{
    support::{load, named, window},
    ways::{Subject, waits},
};

fn leaky(permits: u32) -> Rule {
    Rule::new().permits(permits).algorithm(Algorithm::LeakyBucket)
}

each_way!(fail_fast, window(5), permits = 5, algorithm = "SW");
async fn fail_fast(limit: Subject) {
    sleep(ms(900)).await;
    assert_eq!(waits((0..6).map(|_| limit.call())).await[4..], [Some(0), None]);
    sleep(ms(999)).await;
    assert_eq!(limit.passing(9).await, 0);
    sleep(ms(1)).await;
    assert_eq!(limit.passing(9).await, 5);
}

each_way!(warm_up, window(100).warmup(secs(5)), permits = 100, algorithm = "SW", warmup = "5s");
async fn warm_up(limit: Subject) {
    for ceiling in [33, 36, 40, 46, 56, 76, 100, 100] {
        assert_eq!(limit.passing(200).await, ceiling);
        sleep(secs(1)).await;
    }
    sleep(secs(60)).await;
    assert_eq!(limit.passing(200).await, 33);
}

each_way!(pacing, leaky(10).max_wait(ms(300)), permits = 10, algorithm = "LB", max_wait = "300ms");
async fn pacing(limit: Subject) {
    for _ in 0..2 {
        let waited = waits((0..5).map(|_| limit.call())).await;
        assert_eq!(waited, [Some(0), Some(100), Some(200), Some(300), None]);
        sleep(secs(60)).await;
    }
}

each_way!(both, leaky(30).warmup(secs(4)), permits = 30, algorithm = "LB", warmup = "4s");
async fn both(limit: Subject) {
    let gap = async || {
        limit.call().await.unwrap();
        waits([limit.call()]).await[0].unwrap()
    };
    assert!((100..=101).contains(&gap().await));
    for _ in 0..300 {
        limit.call().await.unwrap();
    }
    assert!((33..=34).contains(&gap().await));
}

each_way!(slots, Rule::new().permits(2).max_wait(ms(0)), permits = 2, max_wait = "0s");
async fn slots(limit: Subject) {
    for _ in 0..2 {
        assert_eq!(waits((0..3).map(|_| limit.lasting(ms(7)))).await, [Some(7), Some(7), None]);
    }
}

#[tokio::test(start_paused = true)]
async fn sentinels_numbers_choose_the_same_behaviours() {
    let rules = json!([
        {"resource": "0", "count": 5},
        {"resource": "1", "count": 100, "controlBehavior": 1, "warmUpPeriodSec": 5},
        {"resource": "2", "count": 10, "controlBehavior": 2, "maxQueueingTimeMs": 300},
        {"resource": "3", "count": 30, "controlBehavior": 3, "warmUpPeriodSec": 4},
        {"resource": "4", "count": 5, "controlBehavior": 4},
        {"resource": "slots", "count": 2, "grade": 0, "controlBehavior": 2},
    ]);
    for name in ["0", "1", "2", "3", "4", "slots"] {
        let (_sandbox, _live) = (Sandbox::new(), load(rules.clone()).await);
        match name {
            "0" | "4" => fail_fast(named(name)).await,
            "1" => warm_up(named(name)).await,
            "2" => pacing(named(name)).await,
            "3" => both(named(name)).await,
            _ => slots(named(name)).await,
        }
    }
}
