//! Global rates and slots on a real Redis, with a sandbox for each node.
#![cfg(unix)]

mod node;
mod rates;
mod slots;
mod version_1;
