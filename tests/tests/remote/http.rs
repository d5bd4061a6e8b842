use throttlebox::HttpSource;
use throttlebox_tests::{apollo::ApolloServer, http::eventually};

use crate::support::{Bench, permits, until_permits};

#[tokio::test]
async fn a_url_is_polled_with_etags_and_cached_and_its_secrets_stay_hidden() {
    let bench = Bench::new().await;
    let url = bench.server.url.replace("//", "//ann:hunter1@") + "/files/hunter2?key=hunter3";
    let source = || {
        let source = HttpSource::new(&url).unwrap().header("x-token", "hunter4").unwrap();
        source.poll_every(std::time::Duration::ZERO).cache_dir(bench.cache())
    };
    bench.server.with(|store| store.file = "a: 3");
    let watch = bench.watch(source()).await;
    eventually("a 304", async || bench.server.seen("304 /files") > 0).await;
    assert!(bench.server.seen("hunter4") > 0);
    bench.server.with(|store| store.file = "a: 4");
    until_permits("a", 4).await;
    for (file, cause) in [(" ", "is empty"), ("<html>", "web page"), ("a: many", "many")] {
        bench.server.with(|store| store.file = file);
        bench.logs.wait_for(&[cause]).await;
        assert_eq!(permits("a"), 4.0);
    }
    watch.stop();
    bench.server.set_down(true);
    assert_eq!(bench.start(source()).await, 4.0);
    assert_eq!(bench.logs.matching(&["hunter"]), [""; 0]);
    assert!(!format!("{:?}", source()).contains("hunter"));
}

#[tokio::test]
async fn a_proxy_is_asked_in_place_of_the_server() {
    let (bench, proxy) = (Bench::new().await, ApolloServer::start().await);
    proxy.with(|store| store.file = "a: 3");
    let source = HttpSource::new(format!("{}/files/x.yaml", bench.server.url)).unwrap();
    assert_eq!(bench.start(source.no_cache().proxy(&proxy.url).unwrap()).await, 3.0);
    assert_eq!(bench.server.seen("/files"), 0);
}
