//! Flat pairs, where a list is written as `a[0].b` or as one JSON value.

use std::collections::HashSet;

use super::{check_size, json};
use crate::{
    ConfigError,
    config::tree::{Depth, Node, Value, given_twice},
};

pub(in crate::config) fn parse<K: AsRef<str>, V: AsRef<str>>(
    pairs: impl IntoIterator<Item = (K, V)>,
) -> Result<Node, ConfigError> {
    let (mut root, mut seen, mut size) = (Node::default(), HashSet::new(), 0);
    for (key, value) in pairs {
        let (key, value) = (key.as_ref().trim(), value.as_ref().trim());
        size += key.len() + value.len() + 1;
        check_size(size)?;
        let depth = Depth::default().under(key).map_err(ConfigError::new)?;
        if !seen.insert(key.to_owned()) {
            return Err(ConfigError::new(given_twice(None)).with_key(key));
        }
        let node = if value.starts_with(['[', '{']) {
            json::parse(value, depth, false)
                .unwrap_or_else(|error| Node::leaf(None, Value::Faulty(error.cause().to_owned())))
        } else {
            Node::leaf(None, Value::Text(value.to_owned()))
        };
        root.insert(&detach_indexes(key), node);
    }
    root.children.values_mut().for_each(|child| gather_lists(child));
    Ok(root)
}

/// The number in `[3]`.
fn index(word: &str) -> Option<u64> {
    word.strip_prefix('[')?.strip_suffix(']')?.parse().ok()
}

/// Turns `a[0].b` into `a.[0].b`, so that each index is a child until the lists are gathered.
fn detach_indexes(key: &str) -> String {
    let words = key.split('.').map(|word| match word.rfind('[') {
        Some(at) if at > 0 && index(&word[at..]).is_some() => {
            format!("{}.{}", &word[..at], &word[at..])
        }
        _ => word.to_owned(),
    });
    words.collect::<Vec<_>>().join(".")
}

/// An index only gives the order, so a large one costs nothing.
fn gather_lists(node: &mut Node) {
    let mut items = Vec::new();
    node.children.retain(|word, child| {
        gather_lists(child);
        index(word).map(|index| items.push((index, std::mem::take(&mut **child)))).is_none()
    });
    if !items.is_empty() {
        items.sort_by_key(|(index, _)| *index);
        let items = items.into_iter().map(|(_, item)| item).collect();
        node.absorb(Node::leaf(None, Value::List(items)));
    }
}
