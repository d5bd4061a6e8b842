//! Global limits on a Redis of our own, beside one script call for each decision.

use std::time::{Duration, Instant};

use redis::{Client, Script, aio::MultiplexedConnection};
use throttlebox::{Config, Document, Format, MemorySource, rate_limit};
use throttlebox_rig::redis::Server;
use tokio::task::JoinSet;

use crate::table::Table;

const CALLERS: u64 = 64;
/// Long enough to spend a burst, and for leases to reach their size.
const WARM_UP: Duration = Duration::from_secs(1);
const RUN: Duration = Duration::from_secs(3);
const AMPLE: u64 = 1_000_000_000;

/// The least that a limiter can ask of Redis: a token bucket as one number.
const BASELINE: &str = "
    local time = redis.call('TIME')
    local now = time[1] * 1e6 + time[2]
    local full = math.max(tonumber(redis.call('GET', KEYS[1])) or 0, now) + 1e6 / ARGV[1]
    if full - now > 1e6 then return 0 end
    redis.call('SET', KEYS[1], string.format('%.3f', full), 'PX', 2000)
    return 1";

#[derive(Clone, Copy)]
struct Case {
    work: &'static str,
    per_second: u64,
    keys: u64,
    strict: bool,
}

const HOT: Case =
    Case { work: "Redis, one key, under its limit", per_second: AMPLE, keys: 1, strict: false };
const CASES: [Case; 5] = [
    HOT,
    Case { work: "Redis, one key, over 10,000 a second", per_second: 10_000, ..HOT },
    Case { work: "Redis, one key, over 1,000 a second", per_second: 1000, ..HOT },
    Case { work: "Redis, one key, strict", strict: true, ..HOT },
    Case { work: "Redis, 100,000 keys in turn", per_second: 100, keys: 100_000, ..HOT },
];

#[rate_limit(conf_key = "global.hot", permits = "1/s")]
async fn hot() {}

#[rate_limit(conf_key = "global.keyed", permits = "1/s", key = key)]
async fn keyed(key: u64) {}

#[derive(Clone)]
enum Contender {
    Ours,
    Baseline(MultiplexedConnection, Script),
}

impl Contender {
    async fn admits(&mut self, case: Case, number: u64) -> bool {
        match self {
            Self::Ours if case.keys == 1 => hot().await.is_ok(),
            Self::Ours => keyed(number % case.keys).await.is_ok(),
            Self::Baseline(connection, script) => {
                let mut call = script.key(number % case.keys);
                call.arg(case.per_second).invoke_async(connection).await.expect("Redis answers")
            }
        }
    }

    /// The decisions made in `span`, and how many of them admitted.
    async fn call_for(&self, span: Duration, case: Case) -> (u64, u64) {
        let (end, mut callers) = (Instant::now() + span, JoinSet::new());
        for caller in 0..CALLERS {
            let mut contender = self.clone();
            callers.spawn(async move {
                let (mut decided, mut admitted) = (0, 0);
                while Instant::now() < end {
                    admitted += u64::from(contender.admits(case, decided * CALLERS + caller).await);
                    decided += 1;
                    // Otherwise a caller that never waits would keep its thread from the others.
                    tokio::task::yield_now().await;
                }
                (decided, admitted)
            });
        }
        callers.join_all().await.iter().fold((0, 0), |sum, own| (sum.0 + own.0, sum.1 + own.1))
    }

    async fn measure(&self, case: Case, server: &Server) -> Figures {
        self.call_for(WARM_UP, case).await;
        let (trips_before, busy_before) = (server.script_calls(), server.processor_seconds());
        let start = Instant::now();
        let (decided, admitted) = self.call_for(RUN, case).await;
        let seconds = start.elapsed().as_secs_f64();
        Figures {
            decisions: decided as f64 / seconds,
            admitted: admitted as f64 / seconds,
            trips: (server.script_calls() - trips_before) as f64 / admitted as f64,
            redis_micros: (server.processor_seconds() - busy_before) * 1e6 / decided as f64,
        }
    }
}

struct Figures {
    /// In a second.
    decisions: f64,
    /// In a second.
    admitted: f64,
    /// For each admitted call, as Redis counts them.
    trips: f64,
    /// Redis's processor time for each decision.
    redis_micros: f64,
}

/// With no `local_permits`, nothing is admitted that Redis did not grant.
fn limits(Case { per_second, strict, .. }: Case, server: &Server) -> Document {
    let rule = format!("{{ permits = '{per_second}/s', scope = 'global', local_permits = 0 }}");
    let settings = format!("{{ redis = '{}', redis_strict = {strict} }}", server.url());
    let text = format!("global.hot = {rule}\nglobal.keyed = {rule}\nsettings = {settings}");
    Document::parse(&text, Format::Toml).expect("valid limits")
}

#[tokio::main]
pub async fn run(table: &Table) {
    let cases: Vec<Case> = CASES.into_iter().filter(|case| table.wants(case.work)).collect();
    if cases.is_empty() || !throttlebox_rig::redis::installed() {
        return;
    }
    let (server, source) = (Server::start(), MemorySource::new());
    Config::new().source(source.clone()).watch().await.expect("an empty configuration");
    let client = Client::open(server.url()).expect("a valid address");
    let connection = client.get_multiplexed_async_connection().await.expect("Redis listens");
    let baseline = Contender::Baseline(connection, Script::new(BASELINE));

    println!(
        "\n| {CALLERS} callers | Decisions a second | Baseline | Ratio | Admitted a second \
         | Round trips for each | µs of Redis for a decision | Baseline \
         | Targets: ≥ 10×, ≤ 0.02 |\n|---|---:|---:|---:|---:|---:|---:|---:|---|"
    );
    for case in cases {
        source.replace(limits(case, &server)).expect("valid limits");
        let Figures { decisions, admitted, trips, redis_micros } =
            Contender::Ours.measure(case, &server).await;
        let theirs = baseline.measure(case, &server).await;
        let ratio = decisions / theirs.decisions;
        let verdicts = [ratio >= 10.0, trips <= 0.02].map(crate::table::verdict).join(", ");
        println!(
            "| {} | {decisions:.0} | {:.0} | {ratio:.1}× | {admitted:.0} | {trips:.4} \
             | {redis_micros:.3} | {:.1} | {} |",
            case.work,
            theirs.decisions,
            theirs.redis_micros,
            if case.keys == 1 && !case.strict { &verdicts } else { "" },
        );
    }
}
