//! TOML, through the parser's spanned tree.

use toml::de::{DeTable, DeValue};
use toml_parser::{Source, lexer::TokenKind};

use crate::{
    ConfigError,
    config::tree::{Depth, MAX_DEPTH, Node, Value, too_deep},
    rule::text,
};

pub(super) fn parse(source: &str) -> Result<Node, ConfigError> {
    check_nesting(source)?;
    let reader = Reader { line_ends: source.match_indices('\n').map(|(at, _)| at).collect() };
    let table = DeTable::parse(source).map_err(|error| {
        let line = error.span().and_then(|span| reader.line(span.start));
        let found = error.span().and_then(|span| source.get(span)).unwrap_or_default();
        match found.trim() {
            "" => ConfigError::on_line(line, format!("invalid TOML: {}", error.message())),
            _ => ConfigError::on_line(
                line,
                format!("invalid TOML at {}: {}", text::quote(found), error.message()),
            ),
        }
    })?;
    reader.table(table.into_inner(), Some(1), Depth::default())
}

/// The parser keeps every token before it looks at any, so runaway nesting is caught here first.
fn check_nesting(source: &str) -> Result<(), ConfigError> {
    let (mut brackets, mut dots) = (0_usize, 0);
    for token in Source::new(source).lex() {
        match token.kind() {
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => brackets += 1,
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                brackets = brackets.saturating_sub(1);
            }
            TokenKind::Dot => dots += 1,
            TokenKind::Equals | TokenKind::Comma | TokenKind::Newline => dots = 0,
            _ => {}
        }
        if brackets.max(dots) > MAX_DEPTH {
            let line = super::line_after(&source.as_bytes()[..token.span().start()]);
            return Err(ConfigError::on_line(Some(line), too_deep()));
        }
    }
    Ok(())
}

struct Reader {
    line_ends: Vec<usize>,
}

impl Reader {
    fn line(&self, offset: usize) -> Option<usize> {
        Some(1 + self.line_ends.partition_point(|end| *end < offset))
    }

    fn table(
        &self,
        table: DeTable<'_>,
        line: Option<usize>,
        depth: Depth,
    ) -> Result<Node, ConfigError> {
        let mut node = Node::table(line);
        for (key, value) in table {
            let line = self.line(key.span().start);
            let depth =
                depth.under(key.get_ref()).map_err(|cause| ConfigError::on_line(line, cause))?;
            node.insert(key.get_ref(), self.node(value.into_inner(), line, depth)?);
        }
        Ok(node)
    }

    fn node(
        &self,
        value: DeValue<'_>,
        line: Option<usize>,
        depth: Depth,
    ) -> Result<Node, ConfigError> {
        let value = match value {
            DeValue::Table(table) => return self.table(table, line, depth),
            DeValue::Array(items) => {
                let depth = depth.in_list().map_err(|cause| ConfigError::on_line(line, cause))?;
                let items = items.into_iter().map(|item| {
                    let line = self.line(item.span().start);
                    self.node(item.into_inner(), line, depth)
                });
                Value::List(items.collect::<Result<_, _>>()?)
            }
            DeValue::String(text) => Value::Text(text.into_owned()),
            DeValue::Integer(number) => Value::Text(
                i128::from_str_radix(number.as_str(), number.radix())
                    .map_or_else(|_| number.to_string(), |number| number.to_string()),
            ),
            DeValue::Float(number) => Value::Text(number.to_string()),
            DeValue::Boolean(truth) => Value::Text(truth.to_string()),
            DeValue::Datetime(time) => Value::Text(time.to_string()),
        };
        Ok(Node::leaf(line, value))
    }
}
