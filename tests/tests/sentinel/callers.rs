//! Rules for a named caller, for each other one, and for all.

use throttlebox::{By, Limiter, test_util::Sandbox};

use crate::{
    support::{Live, named, window},
    ways::Subject,
};

each_way!(by_name, window(2).callers(["shop"]), permits = 2, algorithm = "SW", callers = ["shop"]);
async fn by_name(limit: Subject) {
    assert_eq!(limit.passing_as("Shop", 9).await, 9);
    assert_eq!(limit.passing(9).await, 9);
    assert_eq!(limit.passing_as("shop", 9).await, 2);
}

each_way!(other, window(2).callers(["other"]), permits = 2, algorithm = "SW", callers = ["other"]);
async fn other(limit: Subject) {
    assert_eq!(limit.passing_as("ann", 9).await, 2);
    assert_eq!(limit.passing_as("bob", 9).await, 2);
    assert_eq!(limit.passing_as("ann", 9).await, 0);
    assert_eq!(limit.passing_as("", 9).await, 9);
    assert_eq!(limit.passing(9).await, 9);
}

each_way!(
    others_together,
    window(3).callers(["other"]).by(By::All),
    permits = 3,
    algorithm = "SW",
    callers = ["other"],
    by = "all",
);
async fn others_together(limit: Subject) {
    assert_eq!(limit.passing_as("ann", 2).await, 2);
    assert_eq!(limit.passing_as("bob", 9).await, 1);
}

each_way!(all, window(3), permits = 3, algorithm = "SW");
async fn all(limit: Subject) {
    assert_eq!(limit.passing_as("ann", 1).await, 1);
    assert_eq!(limit.passing(1).await, 1);
    assert_eq!(limit.passing_as("bob", 9).await, 1);
}

each_way!(exempt, window(2).exempt(["cron"]), permits = 2, algorithm = "SW", exempt = ["cron"]);
async fn exempt(limit: Subject) {
    assert_eq!(limit.passing_as("cron", 9).await, 9);
    assert_eq!(limit.passing_as("ann", 1).await, 1);
    assert_eq!(limit.passing(9).await, 1);
    assert_eq!(limit.passing_as("cron", 9).await, 9);
}

#[tokio::test(start_paused = true)]
async fn a_named_caller_escapes_other_but_not_the_total() {
    let _sandbox = Sandbox::new();
    let rules = [window(4).callers(["shop"]), window(2).callers(["other"]), window(9)];
    let limit = Subject::of(Limiter::with_rules("search", rules).unwrap());
    assert_eq!(limit.passing_as("shop", 20).await, 4);
    assert_eq!(limit.passing_as("ann", 20).await, 2);
    assert_eq!(limit.passing_as("bob", 20).await, 2);
    assert_eq!(limit.passing_as("eve", 20).await, 1);
    assert_eq!(limit.passing(20).await, 0);
}

#[tokio::test(start_paused = true)]
async fn a_caller_whose_rule_is_removed_becomes_another() {
    let (_sandbox, live) = (Sandbox::new(), Live::new().await);
    let other = "[[search]]\npermits = '2/min'\ncallers = 'other'\n";
    live.toml(&format!("{other}[[search]]\npermits = '5/min'\ncallers = 'shop'"));
    assert_eq!(named("search").passing_as("shop", 9).await, 5);
    assert_eq!(named("search").passing_as("ann", 9).await, 2);
    live.toml(other);
    assert_eq!(named("search").passing_as("shop", 9).await, 2);
    assert_eq!(named("search").passing_as("ann", 9).await, 0);
}
