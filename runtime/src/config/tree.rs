//! The one shape that every format is read into. Each value remembers its line.
//!
//! Keys are split at their dots, so `"a.b"`, `a.b` and nested tables meet in one node, and a node
//! can hold a value and children at once.

use std::collections::{BTreeMap, btree_map::Entry};

use crate::{
    Rule,
    rule::{Field, text},
};

/// The deepest nesting, counting each segment of a dotted key and each list.
pub(super) const MAX_DEPTH: usize = 64;
/// The longest path from the root, in bytes.
pub(super) const MAX_PATH: usize = 4096;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Value {
    /// Any scalar, as text: the field that reads it decides what it may be.
    Text(String),
    List(Vec<Node>),
    /// Built in code.
    Rules(Vec<Rule>),
    /// Made from Sentinel's rules for one resource, or Diana's for one path.
    Converted(Vec<Converted>),
    /// `null`, or a key with nothing after it.
    Null,
    /// Why this cannot be read. It may be the application's, so it is reported only when used.
    Faulty(String),
}

/// One of our rules, and where in Sentinel's or Diana's list it came from.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Converted {
    pub(crate) rule: Rule,
    pub(crate) index: usize,
    pub(crate) line: Option<usize>,
    /// Each of our fields, with the name and line of the one that it was made from.
    pub(crate) fields: Vec<(Field, &'static str, Option<usize>)>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Node {
    pub(crate) line: Option<usize>,
    pub(crate) value: Option<Value>,
    pub(crate) children: BTreeMap<Box<str>, Box<Node>>,
}

impl Node {
    pub(crate) fn table(line: Option<usize>) -> Self {
        Self { line, ..Self::default() }
    }

    pub(crate) fn leaf(line: Option<usize>, value: Value) -> Self {
        Self { line, value: Some(value), children: BTreeMap::new() }
    }

    /// Puts `node` at the dotted path `key`, beside whatever is there already.
    pub(crate) fn insert(&mut self, key: &str, node: Self) {
        let line = node.line;
        let place = key.split('.').fold(self, |parent, word| {
            parent.children.entry(word.into()).or_insert_with(|| Box::new(Self::table(line)))
        });
        place.absorb(node);
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        if let Some(value) = other.value {
            let lines = [self.line, other.line];
            self.line = other.line;
            self.value = Some(match self.value {
                None => value,
                Some(_) => {
                    self.line = lines[0].max(lines[1]);
                    Value::Faulty(given_twice(lines[0].min(lines[1])))
                }
            });
        }
        for (word, child) in other.children {
            match self.children.entry(word) {
                Entry::Vacant(place) => drop(place.insert(child)),
                Entry::Occupied(place) => place.into_mut().absorb(*child),
            }
        }
    }

    /// Like [`absorb`](Self::absorb), but a value of `other` replaces the one in its place.
    pub(crate) fn overlay(&mut self, other: Self) {
        if other.value.is_some() {
            (self.line, self.value) = (other.line, other.value);
        }
        for (word, child) in other.children {
            match self.children.entry(word) {
                Entry::Vacant(place) => drop(place.insert(child)),
                Entry::Occupied(place) => place.into_mut().overlay(*child),
            }
        }
    }

    /// The node's scalar, or why it has none.
    pub(crate) fn text(&self) -> Result<&str, String> {
        match &self.value {
            Some(Value::Text(text)) => Ok(text),
            Some(Value::Faulty(cause)) => Err(cause.clone()),
            Some(Value::Null) => Err("has no value; write one, or remove the key".to_owned()),
            Some(Value::List(_) | Value::Rules(_) | Value::Converted(_)) => {
                Err("takes one value, not a list".to_owned())
            }
            None => Err("takes one value, not a table".to_owned()),
        }
    }

    pub(crate) fn is_scalar(&self) -> bool {
        matches!(self.value, Some(Value::Text(_) | Value::Null | Value::Faulty(_)))
    }
}

/// The cause for a key that was already given, on line `first` if the source has lines.
pub(crate) fn given_twice(first: Option<usize>) -> String {
    match first {
        Some(line) => format!("is given twice, first on line {line}; keep one"),
        None => "is given twice; keep one".to_owned(),
    }
}

pub(super) fn too_deep() -> String {
    format!("nested more than {MAX_DEPTH} levels deep")
}

/// How far from the root a reader is. Going through it bounds every recursion over the tree.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Depth {
    levels: usize,
    bytes: usize,
}

impl Depth {
    pub(crate) fn under(self, key: &str) -> Result<Self, String> {
        let levels = self.levels + key.split(['.', '[']).count();
        let bytes = self.bytes + key.len() + 1;
        if levels > MAX_DEPTH {
            Err(too_deep())
        } else if bytes > MAX_PATH {
            Err(format!("the path to {} is longer than {MAX_PATH} bytes", text::quote(key)))
        } else {
            Ok(Self { levels, bytes })
        }
    }

    pub(crate) fn in_list(self) -> Result<Self, String> {
        self.under("")
    }
}
