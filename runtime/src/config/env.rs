//! The variables that start with `THROTTLEBOX__`.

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
    let root = root.map(|root| fold(root) + ".").unwrap_or_default();
    let mut pairs = Vec::new();
    for (name, value) in std::env::vars_os().filter(|(_, value)| !value.is_empty()) {
        let name = name.to_string_lossy();
        let Some((prefix, path)) = name.split_once(SEPARATOR) else { continue };
        if prefix.eq_ignore_ascii_case(PREFIX) {
            let key = fold_path(path.replace(SEPARATOR, ".").split('.'));
            let not_text = |_| ConfigError::new("is not UTF-8").with_key(&name);
            let value = value.into_string().map_err(not_text)?;
            pairs.push((key.strip_prefix(&root).unwrap_or(&key).to_owned(), value));
        }
    }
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
