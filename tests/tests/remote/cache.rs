use std::{fs, path::PathBuf};

use throttlebox::{Document, Format, HttpSource, Source};
use throttlebox_tests::{FIXTURES_V1, apollo::Fault};

use crate::support::{ALWAYS, Bench};

/// Starts once with the server up, and gives the one file that this leaves.
async fn fill(bench: &Bench) -> PathBuf {
    assert_eq!(bench.start(bench.apollo()).await, 5.0);
    let files: Vec<_> = fs::read_dir(bench.cache()).unwrap().map(|f| f.unwrap().path()).collect();
    let [file] = files.try_into().unwrap();
    file
}

#[tokio::test]
async fn a_start_uses_the_last_good_copy_when_apollo_is_bad_silent_or_down() {
    let bench = Bench::new().await;
    let _file = fill(&bench).await;
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&_file.metadata().unwrap()) & 0o777, 0o600);
    bench.server.publish("application", &[("a.permits", "many")]);
    assert_eq!(bench.start(bench.apollo()).await, 5.0);
    bench.server.with(|store| store.fail("configs", Fault::Hang, ALWAYS));
    assert_eq!(bench.start(bench.apollo()).await, 5.0);
    bench.server.set_down(true);
    assert_eq!(bench.start(bench.apollo()).await, 5.0);
    assert_eq!(bench.start(bench.apollo().no_cache()).await, 1.0);
}

#[tokio::test]
async fn an_apollo_cache_of_version_1_still_opens() {
    let bench = Bench::new().await;
    bench.server.set_down(true);
    let fixtures = format!("{FIXTURES_V1}/apollo-cache");
    assert_eq!(bench.start(bench.apollo().cache_dir(fixtures)).await, 42.0);
}

/// The file's name depends on the URL, so the source is asked for its copy and never started.
#[test]
fn an_http_cache_of_version_1_still_opens() {
    let source = HttpSource::new("https://config.invalid/shop/limits.yaml?v=1").unwrap();
    let cached = source.cache_dir(format!("{FIXTURES_V1}/http-cache")).fallback();
    assert_eq!(cached, Some(Document::parse("a: 42/min", Format::Yaml).unwrap()));
}

#[tokio::test]
async fn a_damaged_or_unwritable_cache_is_a_warning() {
    let bench = Bench::new().await;
    let file = fill(&bench).await;
    assert_eq!(bench.start(bench.apollo().cache_dir(file.join("beneath"))).await, 5.0);
    bench.logs.expect(&["WARN", "cannot be written"]);
    bench.server.set_down(true);
    for (contents, cause) in [
        (r#"{"vers"#, "damaged"),
        (r#"{"version": 1, "copy": 3}"#, "no `configurations`"),
        (r#"{"version": 2}"#, "version is 2"),
    ] {
        fs::write(&file, contents).unwrap();
        assert_eq!(bench.start(bench.apollo()).await, 1.0);
        bench.logs.expect(&["WARN", "cannot be used", cause]);
    }
}
