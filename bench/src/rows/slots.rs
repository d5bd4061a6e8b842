//! Taking and releasing a slot, beside tokio's semaphore.

use throttlebox::rate_limit;
use tokio::sync::Semaphore;

use crate::{
    race::{Contender, ready},
    table::Table,
};

#[rate_limit(permits = 100)]
async fn slot() {}

pub fn run(table: &Table) {
    let semaphore = Semaphore::new(100);
    for threads in [1, 2] {
        let ours = Contender::new(|_| ready(slot()).is_ok());
        let theirs = Contender::new(|_| ready(semaphore.acquire()).is_ok());
        table.race("Slot, taken and released", threads, 0.6, ours, ("tokio's semaphore", theirs));
    }
}
