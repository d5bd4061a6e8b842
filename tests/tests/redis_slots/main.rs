//! Global `concurrency` on a real Redis, with a sandbox for each node.
#![cfg(unix)]

mod faults;
mod node;
mod sharing;
mod waiting;
