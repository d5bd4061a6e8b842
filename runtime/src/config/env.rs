//! The variables that start with `THROTTLEBOX__`.

use std::collections::HashMap;

use config::{Environment, Source};

use super::Document;
use crate::ConfigError;

pub(super) const ORIGIN: &str = "environment";
const PREFIX: &str = "throttlebox";
const SEPARATOR: &str = "__";

/// A key without what a variable's name cannot be trusted to keep: its case, and `-`.
pub(super) fn fold(key: &str) -> String {
    key.to_lowercase().replace('-', "_")
}

/// The prefix confines the variables already, so they may spell `root` out or leave it off.
pub(super) fn read(root: Option<&str>) -> Result<Document, ConfigError> {
    let variables = Environment::with_prefix(PREFIX).separator(SEPARATOR).ignore_empty(true);
    let variables = variables.collect().map_err(|error| ConfigError::new(error.to_string()))?;
    let spellings: HashMap<String, String> = std::env::vars_os()
        .filter_map(|(name, _)| Some(name.to_str()?.replace(SEPARATOR, ".")))
        .map(|name| (name.to_lowercase(), name))
        .collect();
    let root = root.map(|root| fold(root) + ".").unwrap_or_default();

    let pairs = variables.into_iter().map(|(key, value)| {
        let spelling = spellings.get(&format!("{PREFIX}.{key}")).unwrap_or(&key);
        let key = fold_path(spelling.split('.').skip(usize::from(spelling != &key)));
        (key.strip_prefix(&root).unwrap_or(&key).to_owned(), value.to_string())
    });
    Ok(Document { is_confined: true, is_folded: true, ..Document::from_pairs(pairs)? })
}

/// What follows `overrides` is a client's key, which has to stay as it was written.
fn fold_path<'a>(words: impl Iterator<Item = &'a str>) -> String {
    let mut is_client_key = false;
    let words = words.map(|word| {
        let word = if is_client_key { word.to_owned() } else { fold(word) };
        is_client_key |= word == "overrides";
        word
    });
    words.collect::<Vec<_>>().join(".")
}
