//! What one layer says of one limit, read into rules that remember where each field stands.

use std::collections::BTreeMap;

use super::{
    shape::{Child, Shapes, Word, near_miss},
    tree::{Converted, Node, Value, given_twice},
};
use crate::{
    ConfigError, Permits, Rule,
    error::Place,
    rule::{Field, text},
};

/// A rule as one layer writes it.
pub(crate) struct Written {
    pub(crate) rule: Rule,
    pub(crate) place: Place,
    fields: Vec<(Word, Place)>,
}

pub(crate) enum Entry {
    /// A number, a shorthand or a table: it replaces the fields that it names.
    Fields(Box<Written>),
    /// A list: it replaces everything below it.
    List(Vec<Written>),
}

impl Entry {
    /// What the layer holds for the limit `name`, if anything.
    pub(crate) fn read(shapes: Shapes<'_>, name: &str) -> Result<Option<Self>, ConfigError> {
        let Some(node) = shapes.layer.find(name) else { return Ok(None) };
        let place = shapes.layer.place(name, node.line);
        let own = Written::read(node, &place, |word, child| shapes.child(name, word, child))?;
        let list = match &node.value {
            Some(Value::List(items)) => read_list(items, &place)?,
            Some(Value::Rules(rules)) => {
                rules.iter().map(|rule| Written::new(rule.clone(), &place)).collect()
            }
            Some(Value::Converted(rules)) => {
                rules.iter().map(|rule| Written::from_converted(rule, &place)).collect()
            }
            _ => return Ok((!own.fields.is_empty()).then(|| Self::Fields(Box::new(own)))),
        };
        match own.fields.first() {
            Some((_, place)) => Err(place.error("stands beside a list; move it into a rule")),
            None => Ok(Some(Self::List(list))),
        }
    }
}

/// A list of rules. With no rule in it, nothing refuses a call.
pub(crate) fn read_list(items: &[Node], place: &Place) -> Result<Vec<Written>, ConfigError> {
    if items.is_empty() {
        return Ok(vec![Written::new(Rule::new().permits(Permits::UNLIMITED), place)]);
    }
    let read = |(index, item)| read_rule(item, &place.extend(format_args!("[{index}]"), item.line));
    items.iter().enumerate().map(read).collect()
}

/// A route's `rules`: a list, or one rule.
pub(crate) fn read_rules(node: &Node, place: &Place) -> Result<Vec<Written>, ConfigError> {
    match &node.value {
        Some(Value::List(_)) if !node.children.is_empty() => {
            Err(place.error("has a field beside its list; move it into a rule"))
        }
        Some(Value::List(items)) => read_list(items, place),
        Some(Value::Converted(rules)) => {
            Ok(rules.iter().map(|rule| Written::from_converted(rule, place)).collect())
        }
        _ => Ok(vec![read_rule(node, place)?]),
    }
}

fn read_rule(item: &Node, place: &Place) -> Result<Written, ConfigError> {
    if matches!(item.value, Some(Value::List(_))) {
        return Err(place.error("is a list inside a list; write a rule"));
    }
    // No other limit can stand inside a list, so every key has to be a field.
    if let Some((word, child)) = item.children.iter().find(|(word, _)| Word::named(word).is_none())
    {
        return Err(place.extend(format_args!(".{word}"), child.line).error(not_a_field(word)));
    }
    Written::read(item, place, |word, _| Word::named(word).map_or(Child::Unknown, Child::Field))
}

fn not_a_field(word: &str) -> String {
    near_miss(word).unwrap_or_else(|| {
        let fields: Vec<&str> = Field::ALL.iter().map(|field| field.name()).collect();
        format!("is not a field; a rule has {}", fields.join(", "))
    })
}

impl Written {
    fn new(rule: Rule, place: &Place) -> Self {
        Self { rule, place: place.clone(), fields: Vec::new() }
    }

    fn from_converted(converted: &Converted, limit: &Place) -> Self {
        let place = limit.extend(format_args!("[{}]", converted.index), converted.line);
        let fields = converted.fields.iter().map(|&(ours, theirs, line)| {
            (Word::BuiltIn(ours), place.extend(format_args!(".{theirs}"), line))
        });
        Self { rule: converted.rule.clone(), fields: fields.collect(), place }
    }

    /// Where this rule gives `field`, if it does.
    pub(crate) fn place_of(&self, field: &str) -> Option<&Place> {
        let find = |name| self.fields.iter().find(|(word, _)| word.name() == name);
        let in_shorthand = || find("permits").filter(|_| field == "per" && self.rule.per.is_some());
        find(field).or_else(in_shorthand).map(|(_, place)| place)
    }

    fn read(
        node: &Node,
        place: &Place,
        classify: impl Fn(&str, &Node) -> Child,
    ) -> Result<Self, ConfigError> {
        let mut written = Self::new(Rule::new(), place);
        let (mut errors, mut strays, mut has_field) = (Vec::new(), Vec::new(), false);
        if node.is_scalar() {
            errors.extend(written.set(Word::BuiltIn(Field::Permits), node, place.clone()).err());
        }
        for (word, child) in &node.children {
            let place = || place.extend(format_args!(".{word}"), child.line);
            match classify(word, child) {
                Child::Field(field) => {
                    has_field = true;
                    errors.extend(written.set(field, child, place()).err());
                }
                Child::Limit => {}
                Child::Unknown => match near_miss(word) {
                    Some(cause) => errors.push(place().error(cause)),
                    None if child.is_scalar() => strays.push((word, child)),
                    None => {}
                },
            }
        }
        // With no field in sight, `a.b = 4` and `a.b.c = 9` are two limits.
        errors.extend(strays.into_iter().filter(|_| has_field).map(|(word, child)| {
            place.extend(format_args!(".{word}"), child.line).error(not_a_field(word))
        }));
        errors.sort_by_key(ConfigError::line);
        ConfigError::join(errors).map_or(Ok(written), Err)
    }

    fn set(&mut self, word: Word, node: &Node, place: Place) -> Result<(), ConfigError> {
        if let Some((_, other)) = self.fields.iter().find(|(known, _)| *known == word) {
            let (first, second) =
                if other.line <= place.line { (other, &place) } else { (&place, other) };
            return Err(second.error(format!("`{}` {}", word.name(), given_twice(first.line))));
        }
        let text = |node: &Node| node.text().map(str::to_owned).map_err(|cause| place.error(cause));
        match (word, &node.value) {
            (Word::BuiltIn(Field::Overrides), None) => {
                read_overrides(node, None, &place, self.rule.overrides.insert(BTreeMap::new()))?;
            }
            (Word::BuiltIn(Field::Callers), Some(Value::List(names))) => {
                self.rule.callers = Some(names.iter().map(text).collect::<Result<_, _>>()?);
            }
            (Word::BuiltIn(Field::Exempt), Some(Value::List(names))) => {
                self.rule.exempt = Some(names.iter().map(text).collect::<Result<_, _>>()?);
            }
            (Word::BuiltIn(field), _) => {
                self.rule.set(field, &text(node)?).map_err(|error| match error.field() {
                    same if same == field.name() => place.error(error.cause()),
                    _ => place.error(error),
                })?;
            }
            (Word::Custom(name), _) => drop(self.rule.extra.insert(name.to_owned(), text(node)?)),
        }
        self.fields.push((word, place));
        Ok(())
    }
}

/// Joins again the keys that were split at their dots, such as addresses.
fn read_overrides(
    table: &Node,
    prefix: Option<&str>,
    place: &Place,
    overrides: &mut BTreeMap<String, Permits>,
) -> Result<(), ConfigError> {
    for (word, node) in &table.children {
        let key = prefix.map_or_else(|| word.to_string(), |prefix| format!("{prefix}.{word}"));
        let fault = |cause| place.extend(format_args!(".{key}"), node.line).error(cause);
        if node.value.is_some() || node.children.is_empty() {
            overrides.insert(key.clone(), node.text().and_then(text::permits).map_err(fault)?);
        } else if node.children.keys().any(|word| Field::named(word) == Some(Field::Permits)) {
            return Err(fault("takes the permits alone, not a table".to_owned()));
        }
        read_overrides(node, Some(&key), place, overrides)?;
    }
    Ok(())
}
