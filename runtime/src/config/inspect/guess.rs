//! Which keys of a file are limits, where no program is there to name them.

use crate::{
    ConfigError,
    config::{
        layer::Layer,
        reserved,
        shape::{Child, Shapes, Word, near_miss},
        tree::{Node, Value},
    },
    registry::{DEFAULT, Registered},
    rule::{Field, text},
};

#[derive(Default)]
pub(super) struct Guess {
    pub(super) limits: Vec<String>,
    /// Tables of rule fields that leave `permits` to an attribute.
    pub(super) partial: Vec<(String, Vec<&'static str>)>,
    /// Each is the top of a subtree with no limit in it.
    pub(super) left_alone: Vec<String>,
    pub(super) warnings: Vec<ConfigError>,
}

impl Guess {
    pub(super) fn of(layer: &Layer) -> Self {
        let (mut guess, registered) = (Self::default(), Registered::new());
        let shapes = Shapes { layer, registered: &registered };
        for (word, node) in layer.top().iter().flat_map(|top| &top.children) {
            if !reserved::is_reserved(word) {
                guess.walk(shapes, word.to_string(), node, false);
            }
        }
        guess
    }

    fn walk(&mut self, shapes: Shapes<'_>, path: String, node: &Node, is_under_limit: bool) {
        let before = (self.limits.len() + self.partial.len(), self.left_alone.len());
        let is_limit = path == DEFAULT || is_amount(node) || shapes.has_permits(&path, node);
        let children: Vec<(&str, &Node, Child)> = (node.children.iter())
            .map(|(word, child)| (&**word, &**child, shapes.child(&path, word, child)))
            .collect();
        let fields = children.iter().filter_map(|(_, _, kind)| match kind {
            Child::Field(field) => Some(field.name()),
            _ => None,
        });
        let mut fields: Vec<&str> = fields.collect();
        let has_fields = !fields.is_empty();
        let is_partial = !is_limit && has_fields && node.value.is_none() && are_fields(&children);
        let is_rule = is_limit || is_partial;

        for (word, child, kind) in children {
            // What belongs to a rule, or is a fault in one, is reported when the rule is read.
            let is_taken = match kind {
                Child::Field(_) => is_rule,
                Child::Limit => false,
                Child::Unknown if !child.is_scalar() => is_rule && near_miss(word).is_some(),
                Child::Unknown if is_rule && has_fields => true,
                Child::Unknown => (is_rule || is_under_limit) && near_miss(word).is_some(),
            };
            if !is_taken {
                self.walk(shapes, format!("{path}.{word}"), child, is_limit || is_under_limit);
            }
        }

        if is_limit {
            self.warnings
                .extend(slip(&path).map(|cause| shapes.layer.place(&path, node.line).error(cause)));
            self.limits.push(path);
        } else if is_partial {
            fields.sort_unstable();
            self.partial.push((path, fields));
        } else if self.limits.len() + self.partial.len() == before.0 {
            self.left_alone.truncate(before.1);
            self.left_alone.push(path);
        } else if node.value.is_some() {
            self.left_alone.push(path);
        }
    }
}

/// Whether a table holds nothing but fields, slips for fields, and other limits.
fn are_fields(children: &[(&str, &Node, Child)]) -> bool {
    // Among amounts alone, `stats = 5` beside `status = 9` is a limit and no slip.
    let allows_slips = children.iter().any(|(_, node, _)| node.is_scalar() && !is_amount(node));
    children.iter().all(|(word, _, kind)| match kind {
        Child::Field(_) | Child::Limit => true,
        Child::Unknown => allows_slips && near_miss(word).is_some(),
    })
}

/// Whether `node` is a number or a shorthand, or a list with a shorthand. It need not be valid.
fn is_amount(node: &Node) -> bool {
    match &node.value {
        Some(Value::Text(text)) => is_number(text) || is_shorthand(text),
        Some(Value::List(items)) => items.iter().any(|item| item.text().is_ok_and(is_shorthand)),
        // Its value is lost, and it may well be a limit that is given twice.
        Some(Value::Faulty(_)) => true,
        _ => false,
    }
}

fn is_number(value: &str) -> bool {
    text::permits(value).is_ok() || value.trim().parse::<f64>().is_ok()
}

/// A count and a unit, known or not: `10/min`, `1,000/s` and `10/fortnight`, but no date and no
/// fraction.
fn is_shorthand(value: &str) -> bool {
    let value = value.to_ascii_lowercase();
    value.split_once('/').or_else(|| value.split_once(" per ")).is_some_and(|(count, unit)| {
        text::rate(&format!("{}/s", count.replace(',', ""))).is_ok()
            && unit.contains(char::is_alphabetic)
            && !unit.contains(['/', '.'])
    }) || matches!(text::rate(&value), Ok((_, Some(_))))
}

/// The cause, if the name of a limit looks like a misspelt `default` or `permits`.
fn slip(path: &str) -> Option<String> {
    let (word, meant) = match path.rsplit_once('.') {
        Some((_, word)) if Word::named(word).is_none() => (word, Field::Permits.name()),
        None if path != DEFAULT => (path, DEFAULT),
        _ => return None,
    };
    text::nearest(word, [meant])
        .map(|meant| format!("is taken for a limit of its own; did you mean `{meant}`?"))
}
