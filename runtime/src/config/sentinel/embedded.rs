//! Sentinel's lists as the values of flat keys, which is how it keeps them in Apollo.

use super::{
    convert_lists,
    kind::{self, Kind},
    record::{Record, unwrapped},
};
use crate::{
    ConfigError,
    config::tree::{Node, Value},
    rule::text,
};

/// The lists of one document. They are converted together, since a resource's flow rules and its
/// hot-parameter rules stand under different keys.
#[derive(Default)]
pub(in crate::config) struct Embedded {
    lists: Vec<(String, Vec<Node>)>,
    pub(in crate::config) warnings: Vec<ConfigError>,
}

impl Embedded {
    /// Keeps the value of `key` if it is a list of Sentinel's rules, and otherwise gives it back.
    pub(in crate::config) fn take(&mut self, key: &str, node: Node) -> Option<Node> {
        match node.value {
            Some(Value::List(items)) if items.iter().any(is_surely_rule) => {
                let kind = |item| Kind::of(&Record::new(item, 0)?);
                if items.iter().any(|item| kind(item).is_ok()) {
                    self.lists.push((key.to_owned(), items));
                } else if let Some(Err(error)) = items.first().map(kind) {
                    let (field, cause) = (error.key().unwrap_or_default(), error.cause());
                    let cause = format!("is left alone: {} {cause}", text::quote(field));
                    self.warnings.push(ConfigError::on_line(node.line, cause).with_key(key));
                }
                None
            }
            _ => Some(node),
        }
    }

    /// A tree with a limit for each resource, unless there was no list.
    pub(in crate::config) fn convert(&mut self) -> Result<Option<Node>, ConfigError> {
        self.lists.sort_by(|(a, _), (b, _)| a.cmp(b));
        let lists = self.lists.iter().map(|(_, items)| &items[..]);
        (!self.lists.is_empty()).then(|| convert_lists(lists)).transpose()
    }
}

/// Whether `value`, which is not valid JSON, was meant to be a list of Sentinel's rules.
pub(in crate::config) fn is_damaged_list(value: &str) -> bool {
    let has = |field: &str| value.contains(&format!("\"{field}\""));
    value.starts_with('[') && has("resource") && kind::marks().any(has)
}

/// Among an application's own keys, `resource` or `count` alone proves nothing.
fn is_surely_rule(item: &Node) -> bool {
    let has = |field: &str| unwrapped(item).children.contains_key(field);
    has("resource") && kind::marks().any(has)
}
