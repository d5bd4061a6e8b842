//! Where the fields of a checked rule were written.

use std::sync::{Arc, Mutex, MutexGuard};

use super::{Field, Rule};
use crate::sync::Unpoisoned;

/// A file, a source or a place in the program.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Origin {
    pub(crate) source: Arc<str>,
    pub(crate) line: Option<usize>,
}

/// The origins of a rule's fields, by name. A field that has none is a default.
///
/// A rule that only moves is the same rule, so these never tell two rules apart, and they change
/// in place while it stays in force.
#[derive(Debug, Default)]
pub(crate) struct Origins {
    fields: Mutex<Vec<(String, Origin)>>,
    /// Whether `set_permits` has replaced what was written.
    has_set_permits: bool,
}

impl Origins {
    /// Asks `origin` about each field that `rule` names.
    pub(crate) fn of(rule: &Rule, origin: impl Fn(&str) -> Option<Origin>) -> Self {
        let fields = rule.field_names().filter_map(|name| Some((name.to_owned(), origin(name)?)));
        Self { fields: Mutex::new(fields.collect()), has_set_permits: false }
    }

    pub(crate) fn get(&self, field: &str) -> Option<Origin> {
        if self.has_set_permits && field == Field::Permits.name() {
            return Some(Origin { source: "set_permits".into(), line: None });
        }
        self.fields().iter().find(|(name, _)| name == field).map(|(_, origin)| origin.clone())
    }

    /// Takes over the places at which the same rule is written now.
    pub(crate) fn move_to(&self, other: &Self) {
        let fields = other.fields().clone();
        *self.fields() = fields;
    }

    pub(super) fn with_set_permits(&self) -> Self {
        Self { has_set_permits: true, ..self.clone() }
    }

    fn fields(&self) -> MutexGuard<'_, Vec<(String, Origin)>> {
        self.fields.lock().unpoisoned()
    }
}

impl Clone for Origins {
    fn clone(&self) -> Self {
        Self { fields: Mutex::new(self.fields().clone()), has_set_permits: self.has_set_permits }
    }
}

impl PartialEq for Origins {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Rule {
    /// The fields that the rule names, a custom algorithm's too.
    pub(crate) fn field_names(&self) -> impl Iterator<Item = &str> {
        let built_in = Field::ALL.iter().filter(|field| self.has(**field));
        built_in.map(|field| field.name()).chain(self.extra.keys().map(String::as_str))
    }
}
