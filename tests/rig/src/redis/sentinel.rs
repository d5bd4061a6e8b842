use super::{Server, wait_until};

/// A master, its replica, and a Sentinel that watches them.
#[derive(Debug)]
pub struct Sentinels {
    /// The first master, then its replica.
    pub servers: [Server; 2],
    /// It acts alone, so that no election can be split.
    pub sentinel: Server,
}

impl Sentinels {
    /// The name under which the master is watched.
    pub const MASTER: &str = "limits";

    /// Returns when a failover is possible.
    pub fn start() -> Self {
        Self::with("", "")
    }

    /// Like [`start`](Self::start), with more lines of configuration for each kind of process.
    pub fn with(for_servers: &str, for_sentinel: &str) -> Self {
        let master = Server::with(for_servers);
        let (name, port) = (Self::MASTER, master.port());
        let replica = Server::with(&format!("replicaof 127.0.0.1 {port}\n{for_servers}"));
        wait_until("the replica has the data", || replica.follows_a_master());
        let lines = format!(
            "sentinel monitor {name} 127.0.0.1 {port} 1\n\
             sentinel down-after-milliseconds {name} 1500\n\
             sentinel failover-timeout {name} 3000\n{for_sentinel}"
        );
        let sentinel = Server::launch(true, false, &lines);
        wait_until("Sentinel knows the replica", || {
            sentinel.command(&["SENTINEL", "REPLICAS", name]).contains("master-link-status\nok")
        });
        Self { servers: [master, replica], sentinel }
    }

    /// Its address for `settings.redis`, without credentials.
    pub fn url(&self) -> String {
        format!("redis+sentinel://{}/{}", self.sentinel.address(), Self::MASTER)
    }

    /// The index of the server that Sentinel names as the master.
    pub fn master(&self) -> usize {
        let named = self.sentinel.command(&["SENTINEL", "GET-MASTER-ADDR-BY-NAME", Self::MASTER]);
        let is_named = |server: &Server| server.address() == named.replace('\n', ":");
        self.servers.iter().position(is_named).expect("Sentinel names a master")
    }

    /// Kills the master, and returns when Sentinel names the other server.
    pub fn kill_master(&mut self) {
        let old = self.master();
        self.servers[old].kill();
        wait_until("the replica is promoted", || self.master() != old);
    }

    /// Promotes the replica while the master lives, and returns when the old master, with its
    /// connections still open, refuses writes.
    pub fn demote_master(&self) {
        let old = self.master();
        self.sentinel.order(&["SENTINEL", "FAILOVER", Self::MASTER]);
        wait_until("the replica is promoted", || self.master() != old);
        // Sentinel would do this itself, after some ten seconds.
        let port = self.servers[1 - old].port().to_string();
        self.servers[old].command(&["REPLICAOF", "127.0.0.1", &port]);
    }
}
