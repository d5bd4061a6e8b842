//! The library's features, and what it brings into a user's tree without any.

use crate::{cargo, snapshot};

/// Web frameworks, HTTP clients and Redis clients, and what all of them are built on.
const OPTIONAL: [&str; 8] = ["actix", "axum", "h2", "http", "hyper", "redis", "reqwest", "tower"];

#[test]
fn the_features_are_those_of_the_snapshot() {
    let [metadata] = &cargo::json("metadata --no-deps --format-version 1")[..] else { panic!() };
    let mut packages = metadata["packages"].as_array().unwrap().iter();
    let library = packages.find(|package| package["name"] == "throttlebox").unwrap();
    let features = library["features"].as_object().unwrap();

    // Users rely on the features that a feature turns on, too.
    let mut lines = Vec::new();
    for (name, enables) in features.iter().filter(|(name, _)| !name.starts_with("internal-")) {
        let enables = enables.as_array().unwrap().iter().map(|entry| entry.as_str().unwrap());
        let implied = enables.filter(|entry| features.contains_key(*entry));
        lines.push(name.clone());
        lines.extend(implied.map(|other| format!("{name} turns on {other}")));
    }
    snapshot::compare("features", &lines);
}

#[test]
fn the_default_tree_has_no_web_framework_http_client_or_redis_client() {
    let tree = "tree --package throttlebox --edges normal,build --prefix none";
    let tree = cargo::output(&mut cargo::command(tree));
    let families: Vec<_> = tree.lines().filter_map(|line| line.split([' ', '-']).next()).collect();
    assert!(families.contains(&"tokio"), "{tree}");
    assert!(!OPTIONAL.iter().any(|family| families.contains(family)), "{tree}");
}
