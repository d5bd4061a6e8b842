//! Global limits between real processes, on real Redis servers that fail. The time is real too, so
//! each count is judged against the time that was measured.
#![cfg(unix)]

mod access;
mod accuracy;
mod fleet;
mod outages;
mod recovery;
mod state;
