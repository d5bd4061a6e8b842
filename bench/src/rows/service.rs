//! A whole service on loopback, which `wrk` offers twice its limit.
//!
//! The handler can serve a little more than the limit, as if it had a small pool of connections to
//! a database. So a limiter that works keeps the pool's queue short, and with none it only grows.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
    process::{Command, Stdio},
    time::Duration,
};

use axum::{Router, extract::Path};
use throttlebox::{
    axum::{RateLimitLayer, routing::get},
    rate_limit,
};
use tokio::{net::TcpSocket, runtime::Builder, sync::Semaphore};
use tower_governor::{GovernorLayer, governor::GovernorConfigBuilder};

use crate::table::Table;

const WORK: &str = "A service under wrk at twice its limit";
const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/rows/service.lua");
const ROUTE: &str = "/work/{sent}";
const LIMIT: u32 = 1000;
const BURST: u32 = 20;
/// Two seconds of load.
const REQUESTS: u32 = 4 * LIMIT;
/// Enough that the queue of the service with no limiter does not use them up and slow the load.
const CONNECTIONS: u32 = REQUESTS * 5 / 8;
/// Tokio's timer adds a millisecond or so, and the pool serves up to 1,100 requests a second.
const SERVICE_TIME: Duration = Duration::from_millis(8);
static POOL: Semaphore = Semaphore::const_new(10);

/// Answers with the time at which the request was sent, from which the script takes its latency.
async fn plain(Path(sent): Path<String>) -> String {
    let _connection = POOL.acquire().await;
    tokio::time::sleep(SERVICE_TIME).await;
    sent
}

#[rate_limit(permits = LIMIT, per = "second", burst = BURST, by = "ip")]
async fn limited(sent: Path<String>) -> String {
    plain(sent).await
}

fn routers() -> [Router; 3] {
    let mut config = GovernorConfigBuilder::default();
    let config = config.period(Duration::from_secs(1) / LIMIT).burst_size(BURST).finish();
    [
        Router::new().route(ROUTE, get(limited)).layer(RateLimitLayer::new()),
        Router::new().route(ROUTE, get(plain)).layer(GovernorLayer::new(config.expect("not 0"))),
        Router::new().route(ROUTE, get(plain)),
    ]
}

/// What one service did, over all its rounds.
#[derive(Default)]
struct Tally {
    requests: u32,
    seconds_to_send: f64,
    seconds_to_answer: f64,
    /// In milliseconds, for each request that was admitted.
    latencies: Vec<f64>,
}

impl Tally {
    /// Serves `router` on one thread for one run of the script. `seed` picks the arrivals.
    fn add_round(&mut self, router: Router, seed: usize) -> io::Result<()> {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let _entered = runtime.enter();
        let socket = TcpSocket::new_v4()?;
        socket.bind((Ipv4Addr::LOCALHOST, 0).into())?;
        let url = format!("http://{}", socket.local_addr()?);
        let service = router.into_make_service_with_connect_info::<SocketAddr>();
        runtime.spawn(axum::serve(socket.listen(CONNECTIONS)?, service).into_future());

        let output = Command::new("wrk")
            .args(["-t1", &format!("-c{CONNECTIONS}"), "-d15s", "-s", SCRIPT, &url, "--"])
            .args([2 * LIMIT, REQUESTS, seed as u32].map(|number| number.to_string()))
            .stderr(Stdio::inherit())
            .output()?;
        let printed = String::from_utf8_lossy(&output.stdout);
        let figures = printed.lines().find_map(|line| line.strip_prefix("Figures: "));
        let figures: Vec<f64> =
            figures.iter().flat_map(|line| line.split(' ')).flat_map(str::parse).collect();
        let [to_send, to_answer, _, ..] = figures[..] else {
            return Err(io::Error::other(format!("the script did not finish:\n{printed}")));
        };
        self.requests += REQUESTS;
        self.seconds_to_send += to_send;
        self.seconds_to_answer += to_answer;
        self.latencies.extend(&figures[2..]);
        Ok(())
    }

    /// The load that was offered, the goodput and the p99.
    fn figures(mut self) -> [f64; 3] {
        self.latencies.sort_by(f64::total_cmp);
        let admitted = self.latencies.len();
        [
            f64::from(self.requests) / self.seconds_to_send,
            admitted as f64 / self.seconds_to_answer,
            self.latencies[admitted * 99 / 100],
        ]
    }
}

fn measure() -> io::Result<[[f64; 3]; 3]> {
    // wrk inherits it.
    rlimit::increase_nofile_limit((2 * CONNECTIONS).into())?;
    let routers = routers();
    let mut tallies: [Tally; 3] = Default::default();
    for round in 0..routers.len() {
        // Each goes first once.
        for index in (0..routers.len()).map(|turn| (round + turn) % routers.len()) {
            tallies[index].add_round(routers[index].clone(), round)?;
        }
    }
    Ok(tallies.map(Tally::figures))
}

pub fn run(table: &Table) {
    let rows = [("offered", "/s"), ("goodput", "/s"), ("p99 of the admitted", "ms")];
    let rows = rows.map(|(figure, unit)| (format!("{WORK}, {figure}"), unit));
    if !rows.iter().any(|(work, _)| table.wants(work)) {
        return;
    }
    let [ours, governed, unlimited] = match measure() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return eprintln!("\"{WORK}\" is left out, for wrk is not installed.");
        }
        measured => measured.expect("wrk loads the service"),
    };
    for (index, (work, unit)) in rows.iter().enumerate() {
        for peer in [("tower_governor", governed[index]), ("no limiter", unlimited[index])] {
            table.row(work, unit, ours[index], peer, None);
        }
    }
}
