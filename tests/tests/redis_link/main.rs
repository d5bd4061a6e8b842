//! The link to Redis by itself: its settings, its state, and its count of the nodes.

mod deployments;
mod settings;

use throttlebox::{
    Format,
    redis::{State, Status, status},
};
use throttlebox_tests::{redis::wait_until, stage::Stage};

fn at(address: &str) -> String {
    format!("settings.redis = {address:?}\n")
}

async fn node(limits: &str) -> Stage {
    Stage::new(limits, Format::Toml).await
}

#[track_caller]
fn reach(state: State) -> Status {
    wait_until(&format!("the state is {state:?}"), || status().state() == state);
    status()
}
