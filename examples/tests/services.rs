//! Runs each example as a user does.

use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use throttlebox_tests::apollo::ApolloServer;
use throttlebox_tests::http::{Client, eventually, within_deadline};
use throttlebox_tests::node::Node;

const AXUM: &str = env!("CARGO_BIN_EXE_axum");
const ACTIX: &str = env!("CARGO_BIN_EXE_actix");

struct Example {
    node: Node,
    client: Client,
}

impl Example {
    /// Starts `program` away from the repository.
    fn start(program: &str, directory: &Path, arguments: &[&str]) -> Self {
        Self::launch(Command::new(program).args(arguments).current_dir(directory))
    }

    /// Blocks until the example listens on a free port.
    fn launch(command: &mut Command) -> Self {
        let node = Node::start(command.args(["--port", "0"]));
        Self { client: Client::new(node.address()), node }
    }

    /// The rest of the greeting's line that begins with `start`.
    async fn greeting_after(&self, start: &str) -> String {
        eventually(start, async || !self.node.printed(&[start]).is_empty()).await;
        self.node.printed(&[start])[0].replacen(start, "", 1)
    }
}

async fn follows_its_file(program: &str) {
    let directory = tempfile::tempdir().unwrap();
    let own_file =
        Example::start(program, directory.path(), &[]).greeting_after("Limits are in ").await;
    let original = std::fs::read_to_string(own_file).unwrap();
    let copy = directory.path().join("copy.toml");
    std::fs::write(&copy, &original).unwrap();

    let example = Example::start(program, directory.path(), &["--limits", "copy.toml"]);
    let status = async |path| example.client.get(path).await.status;
    for path in ["/houses/1", "/search", "/export", "/export", "/about", "/health"] {
        assert_eq!(status(path).await, 200, "{path}");
    }
    assert_eq!(status("/export").await, 429);

    let edited = original.replace("permits = 2\n", "permits = 60000\n");
    std::fs::write(&copy, edited.replace("default = 100", "default = 0")).unwrap();
    eventually("the default limit closes", async || status("/about").await == 429).await;
    eventually("the export limit opens", async || status("/export").await == 200).await;
    assert_eq!(status("/search").await, 200);
    assert_eq!(status("/health").await, 200);
    assert_eq!(status("/no/such/route").await, 429);

    let start = format!("The status page is at {}", example.client.url(""));
    let page = example.greeting_after(&start).await;
    assert_eq!(example.client.get(&page).await.status, 200);
    assert_eq!(status("/status").await, 401);
}

#[tokio::test]
async fn the_axum_example_follows_its_file() {
    follows_its_file(AXUM).await;
}

#[tokio::test]
async fn the_actix_example_follows_its_file() {
    follows_its_file(ACTIX).await;
}

#[tokio::test]
async fn the_examples_know_their_clients_addresses() {
    let directory = tempfile::tempdir().unwrap();
    let limits = "open.api.export.by = 'ip'\nsettings.trusted_proxies = '127.0.0.1'";
    std::fs::write(directory.path().join("ip.toml"), limits).unwrap();
    for program in [AXUM, ACTIX] {
        let example = Example::start(program, directory.path(), &["--limits", "ip.toml"]);
        for (client, status) in [("192.0.2.1", 200), ("192.0.2.1", 429), ("192.0.2.2", 200)] {
            let reply = example.client.send("GET", "/export", &[("x-forwarded-for", client)]).await;
            assert_eq!(reply.status, status, "{program}");
        }
    }
}

#[tokio::test]
async fn the_registry_and_the_gateway_start_under_their_own_files() {
    let directory = tempfile::tempdir().unwrap();
    let registry = Example::start(env!("CARGO_BIN_EXE_eureka"), directory.path(), &[]);
    assert_eq!(registry.client.send("PUT", "/eureka/apps/shop/1", &[]).await.status, 200);
    assert_eq!(registry.client.get("/eureka/apps").await.body().await, r#"{"shop":["1"]}"#);

    let gateway = Example::start(env!("CARGO_BIN_EXE_gateway"), directory.path(), &[]);
    assert_eq!(gateway.client.get("/search/a").await.body().await, "search served /search/a\n");
}

#[tokio::test]
async fn a_taken_port_is_explained() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    for program in [AXUM, ACTIX] {
        let mut command = tokio::process::Command::new(program);
        let run = command.args(["--port", &port]).kill_on_drop(true).output();
        let output = within_deadline(run).await.unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success());
        assert!(message.contains(&format!("port {port} is taken")), "{message}");
        assert!(message.contains("--port"), "{message}");
    }
}

// Apollo has to answer while this thread waits for the example to start.
#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn the_apollo_example_follows_a_change_survives_an_outage_and_restarts_from_its_cache() {
    let (server, cache) = (ApolloServer::start().await, tempfile::tempdir().unwrap());
    let command = || {
        let mut command = Command::new(env!("CARGO_BIN_EXE_apollo"));
        command.env_clear().env("APP_ID", "shop").env("APOLLO_META", &server.url);
        command.env("APOLLO_CACHE_DIR", cache.path());
        command
    };
    let permits = async |example: &Example| example.client.get("/permits").await.body().await;

    let example = Example::launch(&mut command());
    assert_eq!(permits(&example).await, "2\n");
    server.publish("application", &[("api.search", "5/min")]);
    eventually("the change", async || permits(&example).await == "5\n").await;
    let is_copy = |file: std::fs::DirEntry| file.path().extension() == Some("json".as_ref());
    eventually("a copy", async || cache.path().read_dir().unwrap().flatten().any(is_copy)).await;

    server.set_down(true);
    for status in [200, 200, 200, 200, 200, 429] {
        assert_eq!(example.client.get("/search").await.status, status);
    }
    drop(example);
    let restarted = Example::launch(&mut command());
    assert_eq!(permits(&restarted).await, "5\n");

    server.publish("application", &[("api.search", "9/min")]);
    server.set_down(false);
    eventually("the recovery", async || permits(&restarted).await == "9\n").await;
}

#[tokio::test]
async fn the_prometheus_example_passes_promtool() {
    let example = Example::start(env!("CARGO_BIN_EXE_prometheus"), &std::env::temp_dir(), &[]);
    let get = |path| example.client.get(path);
    for path in ["/export", "/search"].repeat(4) {
        get(path).await;
    }
    let mut page = String::new();
    eventually("a call has waited", async || {
        tokio::join!(get("/houses/1"), get("/houses/2"), get("/houses/3"));
        page = get("/metrics").await.body().await;
        page.contains("throttlebox_wait_seconds_bucket{limit=\"house\"")
    })
    .await;
    throttlebox_tests::promtool::check_metrics(&page);
    assert!(page.contains(r#"throttlebox_admitted_total{limit="search"} 4"#), "{page}");
}
