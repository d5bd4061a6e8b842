//! Flat pairs, where a list is written as `a[0].b` or as one JSON value.

use std::collections::HashMap;

use super::{Parsed, Tally, json};
use crate::{
    ConfigError,
    config::{
        sentinel::embedded::{Embedded, is_damaged_list},
        tree::{Depth, Node, Value, given_twice},
    },
};

pub(in crate::config) fn parse<K: AsRef<str>, V: AsRef<str>>(
    given: impl IntoIterator<Item = (K, V)>,
) -> Result<Parsed, ConfigError> {
    let mut pairs = Pairs::default();
    for (key, value) in given {
        pairs.add(key.as_ref(), value.as_ref(), None)?;
    }
    pairs.finish()
}

/// The pairs read so far.
#[derive(Default)]
pub(super) struct Pairs {
    root: Node,
    sentinel: Embedded,
    /// The line of each key.
    seen: HashMap<String, Option<usize>>,
    tally: Tally,
}

impl Pairs {
    pub(super) fn add(
        &mut self,
        key: &str,
        value: &str,
        line: Option<usize>,
    ) -> Result<(), ConfigError> {
        let (key, value) = (unquoted(key), unquoted(value));
        [key, value, "\n"].into_iter().try_for_each(|text| self.tally.add(text))?;
        let depth =
            Depth::default().under(key).map_err(|cause| ConfigError::on_line(line, cause))?;
        if let Some(first) = self.seen.insert(key.to_owned(), line) {
            return Err(ConfigError::on_line(line, given_twice(first)).with_key(key));
        }
        let node =
            match value.starts_with(['[', '{']).then(|| json::parse_value(value, depth, line)) {
                None => Node::leaf(line, Value::Text(value.to_owned())),
                Some(Ok(node)) => node,
                // No limit has this key's name, so nothing would ever report it.
                Some(Err(error)) if is_damaged_list(value) => return Err(error.with_key(key)),
                Some(Err(error)) => Node::leaf(line, Value::Faulty(error.cause().to_owned())),
            };
        if let Some(node) = self.sentinel.take(key, node) {
            self.root.insert(&detach_indexes(key), node);
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Parsed, ConfigError> {
        self.root.children.values_mut().for_each(|child| gather_lists(child));
        let sentinel = self.sentinel.convert()?;
        Ok(Parsed { tree: self.root, sentinel, warnings: self.sentinel.warnings })
    }
}

/// Without the spaces and the one pair of quotes around it.
fn unquoted(text: &str) -> &str {
    let text = text.trim();
    let inside =
        |quote| text.strip_prefix(quote)?.strip_suffix(quote).filter(|it| !it.contains(quote));
    inside('"').or_else(|| inside('\'')).unwrap_or(text)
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
        node.absorb(Node::leaf(node.line, Value::List(items)));
    }
}
