//! throttlebox measured beside its peers.

fn main() {}
