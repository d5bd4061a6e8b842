use std::ops::Range;

use super::{Server, wait_until};

const NODE: &str = "cluster-enabled yes\ncluster-node-timeout 1500\n\
                    cluster-replica-validity-factor 0\ncluster-allow-replica-migration no";
const SLOTS: [Range<u16>; 3] = [0..5461, 5461..10_923, 10_923..16_384];

/// A Redis Cluster of three masters.
#[derive(Debug)]
pub struct Cluster {
    /// The masters that it began with, then any replicas.
    pub servers: Vec<Server>,
}

impl Cluster {
    /// Returns when every slot is served.
    pub fn start() -> Self {
        let cluster = Self { servers: SLOTS.map(|_| Server::with(NODE)).into() };
        for (index, (server, slots)) in cluster.servers.iter().zip(SLOTS).enumerate() {
            let slots: Vec<String> = slots.map(|slot| slot.to_string()).collect();
            let words = ["CLUSTER", "ADDSLOTS"].into_iter().chain(slots.iter().map(String::as_str));
            server.order(&words.collect::<Vec<_>>());
            server.order(&["CLUSTER", "SET-CONFIG-EPOCH", &(index + 1).to_string()]);
        }
        cluster.servers.iter().for_each(|server| cluster.introduce(server));
        cluster.wait_until_served();
        cluster
    }

    fn introduce(&self, server: &Server) {
        for other in self.servers.iter().filter(|other| other.port() != server.port()) {
            server.order(&["CLUSTER", "MEET", "127.0.0.1", &other.port().to_string()]);
        }
    }

    fn running(&self) -> impl Iterator<Item = &Server> {
        self.servers.iter().filter(|server| server.is_running())
    }

    fn wait_until_served(&self) {
        wait_until("every slot is served", || {
            self.running().all(|it| it.command(&["CLUSTER", "INFO"]).contains("cluster_state:ok"))
        });
    }

    /// Its address for `settings.redis`.
    pub fn url(&self) -> String {
        let addresses: Vec<String> = self.servers.iter().map(Server::address).collect();
        format!("redis+cluster://{}", addresses.join(","))
    }

    /// The index of the master that holds `key`, which must exist.
    pub fn owner(&self, key: &str) -> usize {
        let holds = |it: &Server| it.is_master() && it.command(&["EXISTS", key]) == "1";
        self.servers.iter().position(holds).expect("a master holds the key")
    }

    /// Gives a master a replica that can take its place, and returns the replica's index.
    pub fn add_replica(&mut self, master: usize) -> usize {
        let (replica, master) = (Server::with(NODE), id(&self.servers[master]));
        self.introduce(&replica);
        wait_until("the replica knows its master", || {
            replica.command(&["CLUSTER", "REPLICATE", &master]) == "OK"
        });
        let own = id(&replica);
        wait_until("the replica is ready, and known to all", || {
            let knows = |it: &Server| it.command(&["CLUSTER", "REPLICAS", &master]).contains(&own);
            replica.follows_a_master() && self.running().all(knows)
        });
        self.servers.push(replica);
        self.servers.len() - 1
    }

    /// Kills a master, and returns when its replica serves its slots.
    pub fn fail_over(&mut self, master: usize, replica: usize) {
        self.servers[master].kill();
        wait_until("the replica is promoted", || self.servers[replica].is_master());
        self.wait_until_served();
    }

    /// Moves the slot of `key` to the next master, as resharding does. `midway` runs while the keys
    /// have moved and the slot has not, when clients are answered `ASK`.
    pub fn move_slot(&self, key: &str, midway: impl FnOnce()) {
        let owner = self.owner(key);
        let (from, to) = (&self.servers[owner], &self.servers[(owner + 1) % SLOTS.len()]);
        let slot = from.command(&["CLUSTER", "KEYSLOT", key]);
        to.order(&["CLUSTER", "SETSLOT", &slot, "IMPORTING", &id(from)]);
        from.order(&["CLUSTER", "SETSLOT", &slot, "MIGRATING", &id(to)]);
        for key in from.command(&["CLUSTER", "GETKEYSINSLOT", &slot, "1000"]).lines() {
            from.command(&["MIGRATE", "127.0.0.1", &to.port().to_string(), key, "0", "5000"]);
        }
        midway();
        for server in [to, from] {
            server.order(&["CLUSTER", "SETSLOT", &slot, "NODE", &id(to)]);
        }
    }
}

fn id(server: &Server) -> String {
    server.command(&["CLUSTER", "MYID"])
}
