//! JSON, through a visitor that asks the input which line it has reached.

use std::{cell::Cell, collections::HashMap, fmt, io};

use serde_core::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::{
    ConfigError,
    config::tree::{Depth, Node, Value, given_twice},
    rule::text,
};

/// How `serde_json` passes a number once any crate in the program turns `arbitrary_precision` on.
const NUMBER_KEY: &str = "$serde_json::private::Number";

pub(super) fn parse(source: &str) -> Result<Node, ConfigError> {
    read(source, Depth::default(), Lines::Counted(&Cell::new(1)))
}

/// JSON inside one value of a flat source, all of which counts as standing on `line`.
pub(super) fn parse_value(
    source: &str,
    depth: Depth,
    line: Option<usize>,
) -> Result<Node, ConfigError> {
    read(source, depth, Lines::Fixed(line))
}

#[derive(Clone, Copy)]
enum Lines<'a> {
    /// The line of the last byte read that is not white space.
    Counted(&'a Cell<usize>),
    Fixed(Option<usize>),
}

fn read(source: &str, depth: Depth, lines: Lines<'_>) -> Result<Node, ConfigError> {
    let input = Input { rest: source.as_bytes(), line: 1, lines };
    let mut parser = serde_json::Deserializer::from_reader(input);
    let seed = Seed { lines, depth };
    seed.deserialize(&mut parser).and_then(|node| parser.end().map(|()| node)).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let syntax = if error.is_data() { "" } else { "invalid JSON: " };
        ConfigError::on_line(seed.line(), format!("{syntax}{cause}"))
    })
}

struct Input<'a> {
    rest: &'a [u8],
    line: usize,
    lines: Lines<'a>,
}

impl io::Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (Some(first), Some((&byte, rest))) = (buffer.first_mut(), self.rest.split_first())
        else {
            return Ok(0);
        };
        (*first, self.rest) = (byte, rest);
        if byte == b'\n' {
            self.line += 1;
        } else if !byte.is_ascii_whitespace()
            && let Lines::Counted(reached) = self.lines
        {
            reached.set(self.line);
        }
        Ok(1)
    }
}

#[derive(Clone, Copy)]
struct Seed<'a> {
    lines: Lines<'a>,
    depth: Depth,
}

impl Seed<'_> {
    fn line(self) -> Option<usize> {
        match self.lines {
            Lines::Counted(reached) => Some(reached.get()),
            Lines::Fixed(line) => line,
        }
    }

    fn scalar<E>(self, value: impl ToString) -> Result<Node, E> {
        Ok(Node::leaf(self.line(), Value::Text(value.to_string())))
    }
}

impl<'de> DeserializeSeed<'de> for Seed<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<Node, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seed<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_bool<E>(self, value: bool) -> Result<Node, E> {
        self.scalar(value)
    }

    fn visit_i64<E>(self, value: i64) -> Result<Node, E> {
        self.scalar(value)
    }

    fn visit_u64<E>(self, value: u64) -> Result<Node, E> {
        self.scalar(value)
    }

    fn visit_f64<E>(self, value: f64) -> Result<Node, E> {
        self.scalar(text::show_number(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Node, E> {
        self.scalar(value)
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::leaf(self.line(), Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let line = self.line();
        let seed = Self { depth: self.depth.in_list().map_err(Error::custom)?, ..self };
        let items = std::iter::from_fn(|| list.next_element_seed(seed).transpose());
        Ok(Node::leaf(line, Value::List(items.collect::<Result<_, _>>()?)))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let mut node = Node::table(self.line());
        let mut seen = HashMap::new();
        while let Some(key) = map.next_key::<String>()? {
            if key == NUMBER_KEY {
                return self.scalar(map.next_value::<String>()?);
            }
            let line = self.line();
            if let Some(first) = seen.insert(key.clone(), line) {
                return Err(Error::custom(format!("{} {}", text::quote(&key), given_twice(first))));
            }
            let depth = self.depth.under(&key).map_err(Error::custom)?;
            node.insert(&key, Node { line, ..map.next_value_seed(Self { depth, ..self })? });
        }
        Ok(node)
    }
}
