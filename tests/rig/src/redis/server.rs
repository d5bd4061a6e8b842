use std::fs;
use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::{Process, wait_until};
use crate::programs;

const COMMON: &str = "bind 127.0.0.1\nunixsocket control\nlogfile log\n";
const DATA: &str = "save \"\"\nrepl-diskless-sync-delay 0\nrepl-ping-replica-period 1\n";

/// One server, with a port that it keeps through restarts. It saves nothing.
#[derive(Debug)]
pub struct Server {
    process: Option<Process>,
    directory: TempDir,
    port: u16,
    sentinel: bool,
    tls: bool,
    password: Option<String>,
}

impl Server {
    /// A server that anybody may use.
    pub fn start() -> Self {
        Self::with("")
    }

    /// A server with more lines of `redis.conf`, such as `requirepass secret` or `user ..`.
    pub fn with(lines: &str) -> Self {
        Self::launch(false, false, &format!("{DATA}{lines}"))
    }

    /// Like [`with`](Self::with), but it speaks only TLS, with a certificate from
    /// [`authority`](Self::authority).
    pub fn with_tls(lines: &str) -> Self {
        Self::launch(false, true, &format!("{DATA}{lines}"))
    }

    pub(super) fn launch(sentinel: bool, tls: bool, lines: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let password = lines.lines().find_map(|line| line.strip_prefix("requirepass "));
        let (port, password) = (free_port(), password.map(str::to_owned));
        let mut listen = format!("port {port}");
        if tls {
            let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
            fs::write(directory.path().join("cert.pem"), made.cert.pem()).unwrap();
            fs::write(directory.path().join("key.pem"), made.signing_key.serialize_pem()).unwrap();
            listen = format!(
                "port 0\ntls-port {port}\ntls-auth-clients no\n\
                 tls-cert-file cert.pem\ntls-key-file key.pem"
            );
        }
        let configuration = format!("{COMMON}{listen}\n{lines}\n");
        fs::write(directory.path().join("redis.conf"), configuration).unwrap();
        let mut server = Self { process: None, directory, port, sentinel, tls, password };
        server.restart();
        server
    }

    /// Its port on 127.0.0.1.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// `127.0.0.1:PORT`.
    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    /// Its address for `settings.redis`, without credentials.
    pub fn url(&self) -> String {
        format!("redis{}://{}", if self.tls { "s" } else { "" }, self.address())
    }

    /// The PEM file that a client of a TLS server must trust.
    pub fn authority(&self) -> PathBuf {
        self.directory.path().join("cert.pem")
    }

    /// Runs a command. The reply, or the error, has a line for each element.
    pub fn command(&self, words: &[&str]) -> String {
        assert!(self.is_running(), "the server was killed");
        let mut cli = Command::new(programs::find("redis-cli").expect("Redis is installed"));
        cli.current_dir(&self.directory).args(["-s", "control", "--raw"]).args(words);
        cli.env_remove("REDISCLI_AUTH").envs(self.password.iter().map(|p| ("REDISCLI_AUTH", p)));
        let output = cli.stdin(Stdio::null()).output().unwrap();
        String::from_utf8_lossy(&output.stdout).trim().to_owned()
    }

    /// Runs a command that must answer `OK`.
    #[track_caller]
    pub fn order(&self, words: &[&str]) {
        assert_eq!(self.command(words), "OK", "{words:?}");
    }

    /// Every key that it holds.
    pub fn keys(&self) -> Vec<String> {
        self.command(&["KEYS", "*"]).lines().map(str::to_owned).collect()
    }

    /// How many times it has been asked to run a script.
    pub fn script_calls(&self) -> u64 {
        let stats = self.command(&["INFO", "commandstats"]);
        let counts = stats.lines().filter(|line| line.starts_with("cmdstat_eval"));
        counts.map(|line| line.split(['=', ',']).nth(1).unwrap().parse::<u64>().unwrap()).sum()
    }

    /// The seconds of processor time that it has used.
    pub fn processor_seconds(&self) -> f64 {
        let info = self.command(&["INFO", "cpu"]);
        let fields = info.lines().filter_map(|line| line.split_once(':'));
        let own = fields.filter(|(name, _)| matches!(*name, "used_cpu_sys" | "used_cpu_user"));
        own.map(|(_, seconds)| seconds.parse::<f64>().unwrap()).sum()
    }

    pub(super) fn is_master(&self) -> bool {
        self.is_running() && self.command(&["ROLE"]).starts_with("master")
    }

    pub(super) fn follows_a_master(&self) -> bool {
        self.command(&["INFO", "replication"]).contains("master_link_status:up")
    }

    /// False between [`kill`](Self::kill) and [`restart`](Self::restart).
    pub fn is_running(&self) -> bool {
        self.process.is_some()
    }

    /// Ends it with no warning.
    pub fn kill(&mut self) {
        self.process = None;
    }

    /// Kills it if it runs, and starts it on the same port with no keys and no scripts.
    pub fn restart(&mut self) {
        self.kill();
        let mut command = Command::new(programs::find("redis-server").expect("Redis is installed"));
        command.current_dir(&self.directory).arg("redis.conf");
        command.args(self.sentinel.then_some("--sentinel")).stdin(Stdio::null());
        self.process = Some(Process::spawn(&mut command));
        wait_until("Redis answers", || {
            let ended = self.process.as_mut().and_then(|it| it.child().try_wait().unwrap());
            let log = self.directory.path().join("log");
            assert!(ended.is_none(), "Redis stopped: {:?}", fs::read_to_string(log));
            self.command(&["PING"]) == "PONG"
        });
    }

    /// Stops the process: connections are still accepted, and never answered. Do not call
    /// [`command`](Self::command) before [`thaw`](Self::thaw).
    pub fn freeze(&self) {
        self.process.as_ref().expect("the server runs").signal("STOP");
    }

    /// Lets a frozen server go on.
    pub fn thaw(&self) {
        self.process.as_ref().expect("the server runs").signal("CONT");
    }
}

/// Redis cannot choose a port. These lie below the range that the system hands out, so that no
/// connection takes one while its server is down. A cluster's bus is 10,000 above its port.
fn free_port() -> u16 {
    let is_free = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok();
    let mut ports = std::iter::repeat_with(|| fastrand::u16(12_000..22_000)).take(100);
    ports.find(|&port| is_free(port) && is_free(port + 10_000)).expect("a free port")
}
