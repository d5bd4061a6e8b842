//! `entry`, and how a caller and an entry follow a task.

use throttlebox::Context;
use throttlebox_tests::calls::ms;
use tokio::{task::yield_now, time::sleep};

use crate::{support::window, ways::Subject};

each_way!(entry, window(2).entry("/b"), permits = 2, algorithm = "SW", entry = "/b");
async fn entry(limit: Subject) {
    assert_eq!(limit.passing_under("/a", 9).await, 9);
    assert_eq!(limit.passing(9).await, 9);
    let under_b = |caller| Context::new().entry("/b").caller(caller);
    assert_eq!(under_b("ann").scope(limit.passing(1)).await, 1);
    assert_eq!(under_b("bob").scope(limit.passing(9)).await, 1);
    assert_eq!(limit.passing_under("/b/c", 9).await, 9);
}

each_way!(
    follows_a_task,
    window(0).callers(["shop"]).entry("/b"),
    permits = 0,
    algorithm = "SW",
    callers = ["shop"],
    entry = "/b",
);
/// The rule refuses exactly the calls that have both names.
async fn follows_a_task(limit: Subject) {
    let both = || Context::new().caller("shop").entry("/b");
    let in_steps = |context: Context| {
        let limit = limit.clone();
        tokio::spawn(context.scope(async move {
            let mut passed = 0;
            for _ in 0..3 {
                yield_now().await;
                passed += limit.passing(1).await;
                sleep(ms(5)).await;
            }
            passed
        }))
    };
    let contexts = [both(), both().caller("ann"), Context::new(), both().entry("/a"), both()];
    for (task, passed) in contexts.map(in_steps).into_iter().zip([0, 3, 3, 3, 0]) {
        assert_eq!(task.await.unwrap(), passed);
    }

    let spawning = async {
        assert!(tokio::spawn(limit.call()).await.unwrap().is_ok(), "not handed over");
        assert!(tokio::spawn(Context::current().scope(limit.call())).await.unwrap().is_err());
        assert!(Context::current().entry("/a").scope(limit.call()).await.is_ok());
        assert!(limit.call().await.is_err(), "the outer scope is back");
    };
    both().scope(spawning).await;
    assert!(limit.call().await.is_ok());
}

#[test]
fn a_panic_leaves_no_caller_behind() {
    let work = || Context::new().caller("shop").sync_scope(|| panic!("in the scope"));
    assert!(std::panic::catch_unwind(work).is_err());
    assert_eq!(Context::current().caller_name(), None);
}
