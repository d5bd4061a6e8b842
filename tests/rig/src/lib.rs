//! Processes on loopback that the tests, the examples and the benchmark start and clean up.

pub mod browser;
pub mod load;
pub mod node;
mod process;
pub mod programs;
pub mod redis;
