use throttlebox::{Config, Document, Format, Limiter, MemorySource, Rule, test_util::Sandbox};
use throttlebox_tests::calls::{Started, ms, passing};

use crate::{scrape, scrape_after, stage};

#[tokio::test]
async fn slots_show_what_is_held_what_waits_and_for_how_long() {
    let stage = stage("db = { name = 'r', permits = 1, max_wait = '1s', max_queue = 1 }").await;
    let db = Limiter::named("db");
    let (held, mut waiter) = (db.try_acquire().unwrap(), Started::call(&db, 1));
    Started::call(&db, 1).rejected();
    db.try_acquire().unwrap_err();
    scrape().expect(&[
        ("admitted_total{limit='db'}", 1.0),
        ("waiting{limit='db'}", 1.0),
        ("in_flight{limit='db',rule='r'}", 1.0),
        ("permits{limit='db',rule='r'}", 1.0),
        ("refused_total{limit='db',rule='r',reason='queue_full'}", 1.0),
        ("refused_total{limit='db',rule='r',reason='no_slot'}", 1.0),
        ("refused_total{limit='db',rule='r',reason='timed_out'}", 0.0),
    ]);

    stage.advance(ms(250));
    drop(held);
    scrape_after(|| assert!(waiter.is_admitted())).expect(&[
        ("admitted_total{limit='db'}", 2.0),
        ("waiting{limit='db'}", 0.0),
        ("wait_seconds_count{limit='db'}", 1.0),
        ("wait_seconds_sum{limit='db'}", 0.25),
    ]);
}

#[tokio::test]
async fn keys_are_counted_and_never_named() {
    let _stage = stage(
        "a = { name = 'r', permits = '1/min', by = 'key', max_wait = '0s', mode = 'shadow' }",
    )
    .await;
    let limiter = Limiter::named("a");
    for key in ["secret-1", "secret-1", "secret-2"] {
        drop(limiter.call().key(key).try_acquire().unwrap());
    }
    let undefined = Limiter::named("secret-name");
    drop(undefined.try_acquire().unwrap());
    let page = scrape();
    page.expect(&[
        ("keys{limit='a',rule='r'}", 2.0),
        ("shadow_refused_total{limit='a',rule='r'}", 1.0),
        ("enforced{limit='a',rule='r'}", 0.0),
        ("period_seconds{limit='a',rule='r'}", 60.0),
        ("admitted_total{limit='default'}", 1.0),
    ]);
    assert!(!page.0.contains("secret"), "{}", page.0);
}

#[tokio::test]
async fn counters_outlast_their_rule_and_their_limit() {
    let limits = |status| format!("a = {{ name = 'r', permits = 0, status = {status} }}");
    let refused = "refused_total{limit='a',rule='r',reason='closed'}";
    let refuse = || Limiter::named("a").try_acquire().unwrap_err();
    let stage = stage(&limits(429)).await;
    refuse();
    stage.reload(&limits(503));
    refuse();
    stage.reload("");
    scrape().expect(&[(refused, 2.0), ("permits{limit='a',rule='r'}", f64::NAN)]);
    stage.reload(&limits(429));
    refuse();
    scrape().expect(&[(refused, 3.0), ("permits{limit='a',rule='r'}", 0.0)]);
}

#[test]
fn limiters_made_in_code_are_added_up_under_a_bounded_set_of_names() {
    let _sandbox = Sandbox::frozen();
    let call =
        |name: &str| passing(&Limiter::with_rules(name, [Rule::new().permits(1)]).unwrap(), 1);
    (0..1200).for_each(|n| assert_eq!(call(&format!("n{n}")), 1));
    call("n0");
    scrape()
        .expect(&[("admitted_total{limit='n0'}", 2.0), ("admitted_total{limit='(other)'}", 200.0)]);
}

#[tokio::test]
async fn reloads_and_sources_show_a_mistake_and_its_mending() {
    let (_sandbox, folder) = (Sandbox::frozen(), tempfile::tempdir().unwrap());
    let (file, memory) = (folder.path().join("limits.toml"), MemorySource::new());
    std::fs::write(&file, "a.permits = 1").unwrap();
    let config = Config::new().file(&file).source(memory.clone()).source(MemorySource::new());
    config.watch().await.unwrap();
    let up = format!("source_up{{source='{}'}}", file.display());
    memory.replace(Document::parse("b.permits = 'many'", Format::Toml).unwrap()).unwrap_err();
    scrape().expect(&[
        ("reloads_total{outcome='applied'}", 1.0),
        ("reloads_total{outcome='refused'}", 1.0),
        ("source_up{source='memory #2'}", 1.0),
        (&up, 1.0),
    ]);
    for (text, value) in [("a.permits = 'many'", 0.0), ("a.permits = 2", 1.0)] {
        std::fs::write(&file, text).unwrap();
        throttlebox_tests::http::eventually(text, async || scrape().find(&up) == Some(value)).await;
    }

    Config::new().source(MemorySource::new()).load().await.unwrap();
    scrape().expect(&[(&up, f64::NAN)]);
}
