//! YAML, through the parser's events.
//!
//! The events first become a graph, in which an alias only points at its anchor. That tells what
//! the aliases would expand to before any memory is spent on expanding them.

use std::{collections::HashMap, rc::Rc};

use yaml_rust2::{Event, parser::Parser, scanner::TScalarStyle};

use super::Parsed;
use crate::{
    ConfigError,
    config::{
        routes::diana,
        tree::{Depth, Node, Value, given_twice},
    },
    rule::text,
};

/// The most values that aliases may add to a document.
const MAX_EXPANSION: usize = 2_000_000;
/// A long scalar counts as one value for each this many bytes.
const BYTES_PER_VALUE: usize = 32;
/// The keys by which Spring applies a document only in some deployments.
const PROFILE_KEYS: [&str; 3] = [
    "spring.config.activate.on-profile",
    "spring.config.activate.on-cloud-platform",
    "spring.profiles",
];

pub(super) fn parse(source: &str) -> Result<Parsed, ConfigError> {
    let mut reader =
        Reader { parser: Parser::new_from_str(source), anchors: HashMap::new(), expansion: 0 };
    let mut documents = Vec::new();
    loop {
        match reader.next()? {
            (Event::StreamEnd, _) => break,
            (Event::DocumentStart, _) => {
                let (event, first_line) = reader.next()?;
                let item = reader.item(event, first_line, Depth::default())?;
                if !matches!(*item.shape, Shape::Null) {
                    documents.push(item.expand(Depth::default())?);
                }
            }
            _ => {}
        }
    }
    match documents.len() {
        0 | 1 => Ok(documents.pop().unwrap_or_default().into()),
        _ if documents.iter().any(diana::is_in) => Ok(diana::join(&documents).into()),
        _ => overlay(documents),
    }
}

/// Lays each document over those before it, as Spring does.
fn overlay(documents: Vec<Node>) -> Result<Parsed, ConfigError> {
    let mut all = Parsed::default();
    for document in documents {
        if document.value.is_some() {
            return Err(ConfigError::on_line(
                document.line,
                "each of several YAML documents must be a table",
            ));
        }
        let at = |path: &str| {
            path.split('.').try_fold(&document, |node, word| Some(&**node.children.get(word)?))
        };
        match PROFILE_KEYS.iter().find(|key| at(key).is_some_and(|node| node.value.is_some())) {
            Some(key) => {
                let cause = "ties its YAML document to a profile, so that document is not read";
                all.warnings.push(ConfigError::on_line(document.line, cause).with_key(*key));
            }
            None => all.tree.overlay(document),
        }
    }
    Ok(all)
}

#[derive(Clone)]
struct Item {
    line: Option<usize>,
    /// The values that it expands to.
    size: usize,
    /// The levels that it expands to, which a chain of aliases could take past any stack.
    height: Depth,
    shape: Rc<Shape>,
}

enum Shape {
    Null,
    Text(String),
    List(Vec<Item>),
    Map(Vec<(String, Item)>),
}

struct Reader<'a> {
    parser: Parser<std::str::Chars<'a>>,
    anchors: HashMap<usize, Item>,
    expansion: usize,
}

impl Reader<'_> {
    fn next(&mut self) -> Result<(Event, Option<usize>), ConfigError> {
        let (event, mark) = self.parser.next_token().map_err(|error| {
            ConfigError::on_line(
                Some(error.marker().line()),
                format!("invalid YAML: {}", error.info()),
            )
        })?;
        Ok((event, Some(mark.line())))
    }

    /// The next item of a list or a map, until its end.
    fn inner(&mut self, depth: Depth) -> Result<Option<Item>, ConfigError> {
        match self.next()? {
            (Event::SequenceEnd | Event::MappingEnd, _) => Ok(None),
            (event, line) => {
                let depth = depth.in_list().map_err(|cause| ConfigError::on_line(line, cause))?;
                self.item(event, line, depth).map(Some)
            }
        }
    }

    fn item(
        &mut self,
        event: Event,
        line: Option<usize>,
        depth: Depth,
    ) -> Result<Item, ConfigError> {
        let (anchor, size, shape) = match event {
            Event::Alias(anchor) => return self.alias(anchor, line),
            Event::Scalar(text, TScalarStyle::Plain, anchor, _)
                if matches!(&*text, "" | "~" | "null" | "Null" | "NULL") =>
            {
                (anchor, 0, Shape::Null)
            }
            Event::Scalar(text, _, anchor, _) => {
                (anchor, text.len() / BYTES_PER_VALUE, Shape::Text(text))
            }
            Event::SequenceStart(anchor, _) => {
                let items = std::iter::from_fn(|| self.inner(depth).transpose());
                let items: Vec<Item> = items.collect::<Result<_, _>>()?;
                (anchor, items.iter().map(|item| item.size).sum(), Shape::List(items))
            }
            Event::MappingStart(anchor, _) => {
                let entries = self.entries(depth)?;
                let size = |(key, item): &(String, Item)| {
                    key.len() / BYTES_PER_VALUE + key.matches('.').count() + item.size
                };
                (anchor, entries.iter().map(size).sum(), Shape::Map(entries))
            }
            _ => return Err(ConfigError::on_line(line, "invalid YAML: a value is missing")),
        };
        let tallest = match &shape {
            Shape::List(items) => items.iter().map(|item| item.height).max(),
            Shape::Map(entries) => entries.iter().map(|(_, item)| item.height).max(),
            Shape::Null | Shape::Text(_) => None,
        };
        let height = tallest.map_or(Ok(Depth::default()), Depth::in_list);
        let height = height.map_err(|cause| ConfigError::on_line(line, cause))?;
        let item = Item { line, size: size + 1, height, shape: Rc::new(shape) };
        if anchor != 0 {
            self.anchors.insert(anchor, item.clone());
        }
        Ok(item)
    }

    fn alias(&mut self, anchor: usize, line: Option<usize>) -> Result<Item, ConfigError> {
        let Some(item) = self.anchors.get(&anchor) else {
            return Err(ConfigError::on_line(line, "an alias stands inside its own anchor"));
        };
        self.expansion += item.size;
        if self.expansion > MAX_EXPANSION {
            return Err(ConfigError::on_line(
                line,
                format!("aliases expand to more than {MAX_EXPANSION} values"),
            ));
        }
        Ok(Item { line, ..item.clone() })
    }

    /// A map's own entries, then those that `<<` brings and that it lacks.
    fn entries(&mut self, depth: Depth) -> Result<Vec<(String, Item)>, ConfigError> {
        let (mut entries, mut merged, mut seen) = (Vec::new(), Vec::new(), HashMap::new());
        while let Some(Item { line, shape, .. }) = self.inner(depth)? {
            let key = match &*shape {
                Shape::Text(key) => key.clone(),
                Shape::Null => "null".to_owned(),
                _ => {
                    return Err(ConfigError::on_line(
                        line,
                        "a key must be text, not a list or a table",
                    ));
                }
            };
            let value = self
                .inner(depth)?
                .ok_or_else(|| ConfigError::on_line(line, "a value is missing"))?;
            if let Some(first) = seen.insert(key.clone(), line) {
                return Err(ConfigError::on_line(
                    line,
                    format!("{} {}", text::quote(&key), given_twice(first)),
                ));
            }
            match (&*key, &*value.shape) {
                ("<<", Shape::List(items)) => merged.clone_from(items),
                ("<<", _) => merged.push(value),
                _ => entries.push((key, Item { line, ..value })),
            }
        }
        for item in merged {
            let Shape::Map(inherited) = &*item.shape else {
                return Err(ConfigError::on_line(
                    item.line,
                    "`<<` takes a table or a list of tables",
                ));
            };
            let lacking =
                inherited.iter().filter(|(key, _)| seen.insert(key.clone(), None).is_none());
            entries.extend(lacking.cloned());
        }
        Ok(entries)
    }
}

impl Item {
    fn expand(&self, depth: Depth) -> Result<Node, ConfigError> {
        let value = match &*self.shape {
            Shape::Null => Value::Null,
            Shape::Text(text) => Value::Text(text.clone()),
            Shape::List(items) => {
                let depth =
                    depth.in_list().map_err(|cause| ConfigError::on_line(self.line, cause))?;
                Value::List(items.iter().map(|item| item.expand(depth)).collect::<Result<_, _>>()?)
            }
            Shape::Map(entries) => {
                let mut node = Node::table(self.line);
                for (key, item) in entries {
                    let depth =
                        depth.under(key).map_err(|cause| ConfigError::on_line(item.line, cause))?;
                    node.insert(key, item.expand(depth)?);
                }
                return Ok(node);
            }
        };
        Ok(Node::leaf(self.line, value))
    }
}
