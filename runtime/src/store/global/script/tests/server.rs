//! A `redis-server` of a test's own.

use std::{
    env,
    net::TcpListener,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use redis::{Client, Connection, FromRedisValue};

use super::{
    super::{Batch, Reply, call},
    calls, programs,
};
use crate::{Algorithm, algorithm::Params, clock::Nanos};

const CLOCK: &str = include_str!("../lua/clock.lua");
const TEST_CLOCK: &str = "local clock = tonumber(table.remove(ARGV))\n";

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Each algorithm has one budget on it, under the algorithm's name.
pub(super) struct Server {
    connection: Connection,
    /// The expiry that the last script left, if there is a key and it has one.
    pub(super) expiry: Option<Duration>,
    _process: Process,
}

impl Server {
    /// `None` if Redis is not installed, which the test's output then says.
    pub(super) fn start() -> Option<Self> {
        let program = programs::find("redis-server")?;
        let deadline = Instant::now() + Duration::from_secs(60);
        // The server exits if another test takes its port first.
        loop {
            let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
            let mut command = Command::new(&program);
            command.args(["--bind", "127.0.0.1", "--save", "", "--port"]);
            command.arg(address.port().to_string()).current_dir(env::temp_dir());
            command.args(["--dbfilename", "throttlebox-never-saved.rdb"]);
            let mut process = Process(command.stdout(Stdio::null()).spawn().unwrap());
            let client = Client::open(format!("redis://{address}")).unwrap();
            loop {
                assert!(Instant::now() < deadline, "redis-server did not start");
                if process.0.try_wait().unwrap().is_some() {
                    break;
                }
                if let Some(connection) = connect(&client, process.0.id()) {
                    return Some(Self { connection, expiry: None, _process: process });
                }
                thread::sleep(Duration::from_millis(5));
            }
        }
    }

    pub(super) fn command<T: FromRedisValue>(&mut self, words: &[&str]) -> T {
        redis::cmd(words[0]).arg(&words[1..]).query(&mut self.connection).unwrap()
    }

    /// Decides `batch` at `now`, a whole microsecond. The key is kept from expiring in real time.
    pub(super) fn ask(
        &mut self,
        algorithm: Algorithm,
        params: &Params,
        now: Nanos,
        batch: &Batch,
    ) -> Reply {
        let (script, args) = call(algorithm, params, batch);
        let source = TEST_CLOCK.to_owned() + script.source().strip_prefix(CLOCK).unwrap();
        let key = algorithm.name();
        let mut steps = redis::pipe();
        steps.atomic().cmd("EVAL").arg(source).arg(1).arg(key).arg(args).arg(now / 1000);
        steps.cmd("PTTL").arg(key).cmd("PERSIST").arg(key).ignore();
        let (fields, expiry): (Vec<String>, i64) = steps.query(&mut self.connection).unwrap();
        self.expiry = expiry.try_into().ok().map(Duration::from_millis);
        Reply::parse(&fields, batch).unwrap_or_else(|| panic!("{fields:?}"))
    }

    /// Decides `batch` with the script as it ships.
    pub(super) fn ask_now(
        &mut self,
        algorithm: Algorithm,
        params: &Params,
        batch: &Batch,
    ) -> Reply {
        let (script, args) = call(algorithm, params, batch);
        let mut words = vec!["EVAL", script.source(), "1", algorithm.name()];
        words.extend(args.iter().map(String::as_str));
        Reply::parse(&self.command::<Vec<String>>(&words), batch).unwrap()
    }

    /// Takes all that fits at `now`, and counts it.
    pub(super) fn drain(&mut self, algorithm: Algorithm, params: &Params, now: Nanos) -> usize {
        self.ask(algorithm, params, now, &calls(1024)).verdicts.iter().flatten().count()
    }
}

/// A connection, if it is the process `id` that answers.
fn connect(client: &Client, id: u32) -> Option<Connection> {
    let mut connection = client.get_connection_with_timeout(Duration::from_secs(5)).ok()?;
    connection.set_read_timeout(Some(Duration::from_secs(60))).ok()?;
    let info: String = redis::cmd("INFO").arg("server").query(&mut connection).ok()?;
    info.lines().any(|line| line == format!("process_id:{id}")).then_some(connection)
}
