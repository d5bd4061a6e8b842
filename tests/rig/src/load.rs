//! Steady load on some nodes, and a record of what they answered.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::node::{Connection, Node};

/// The connections to each node.
pub const CALLERS: usize = 3;
/// Each connection sends a request this often, so a node is offered at most 300 a second.
const PACE: Duration = Duration::from_millis(10);
/// Load that nobody stops ends by itself.
const LONGEST: Duration = Duration::from_secs(120);

/// What became of one request.
#[derive(Debug, Clone, Copy)]
pub struct Answer {
    /// The index of the node.
    pub node: usize,
    /// `None` if the request hung or its connection failed.
    pub status: Option<u16>,
    /// When it ended.
    pub at: Instant,
    /// How long it took.
    pub took: Duration,
}

/// Runs until it is dropped.
#[derive(Debug)]
pub struct Load {
    record: Arc<Record>,
    callers: Vec<JoinHandle<()>>,
}

#[derive(Debug, Default)]
struct Record {
    answers: Mutex<Vec<Answer>>,
    stopped: AtomicBool,
}

impl Load {
    /// Starts to request `path` of each of `nodes`, evenly.
    pub fn start(nodes: &[Node], path: &'static str) -> Self {
        let record = Arc::new(Record::default());
        let targets = nodes.iter().map(Node::address).enumerate();
        let callers = targets.flat_map(|target| [target; CALLERS]).map(|(node, address)| {
            let record = Arc::clone(&record);
            thread::spawn(move || call(node, address, path, &record))
        });
        Self { callers: callers.collect(), record }
    }

    /// The requests that ended at `start` or later.
    pub fn since(&self, start: Instant) -> Vec<Answer> {
        let answers = self.record.answers.lock().unwrap();
        answers.iter().filter(|answer| answer.at >= start).copied().collect()
    }

    /// Waits for the requests in flight, and returns every answer.
    pub fn stop(self) -> Vec<Answer> {
        let record = Arc::clone(&self.record);
        drop(self);
        std::mem::take(&mut record.answers.lock().unwrap())
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.record.stopped.store(true, Ordering::Relaxed);
        self.callers.drain(..).for_each(|caller| drop(caller.join()));
    }
}

fn call(node: usize, address: SocketAddr, path: &str, record: &Record) {
    let (began, mut connection) = (Instant::now(), Connection::open(address).ok());
    while !record.stopped.load(Ordering::Relaxed) && began.elapsed() < LONGEST {
        let sent = Instant::now();
        let status = connection.as_mut().and_then(|it| it.get(path).ok()).map(|(status, _)| status);
        let took = sent.elapsed();
        record.answers.lock().unwrap().push(Answer { node, status, at: sent + took, took });
        if status.is_none() {
            return;
        }
        thread::sleep(PACE.saturating_sub(took));
    }
}
