//! A walk over one layer that finds its limits, and the keys that look like slips.

use super::{
    layer::Layer,
    reserved,
    shape::{Child, Shapes, Word, near_miss},
    tree::Node,
};
use crate::{ConfigError, ConfigErrorKind::Unmatched, registry::Registered, rule::text};

/// The most warnings about near misses for one layer.
const MAX_WARNINGS: usize = 20;
/// Bounds the search for near misses, which would otherwise take keys × registered names.
const SEARCH_BUDGET: usize = 5_000_000;
/// What measuring a distance takes from that budget, where ruling a name out takes 1.
const DISTANCE_COST: usize = 200;

#[derive(Default)]
pub(crate) struct Survey {
    /// The keys that are checked at load: those registered, and those with `permits` beneath.
    pub(crate) limits: Vec<String>,
    pub(crate) errors: Vec<ConfigError>,
    pub(crate) warnings: Vec<ConfigError>,
    /// The keys that could be limits and that the program has not registered, with their lines.
    pub(super) unclaimed: Vec<Key>,
}

type Key = (String, Option<usize>);

/// What lies above a key.
#[derive(Clone, Copy, PartialEq)]
enum Above {
    NoLimit,
    /// Its parent is a limit, which checks its own children when it is read.
    Parent,
    Ancestor,
}

impl Survey {
    pub(crate) fn of(shapes: Shapes<'_>) -> Self {
        let mut survey = Self::without_near_misses(shapes);
        survey.warn_of_near_misses(shapes);
        survey
    }

    /// Leaves out the warnings about keys that are close to a registered name.
    pub(crate) fn without_near_misses(shapes: Shapes<'_>) -> Self {
        let mut survey = Self::default();
        let Layer { origin, document, .. } = shapes.layer;
        survey
            .warnings
            .extend(document.warnings.iter().map(|it| it.clone().with_origin(&**origin)));
        reserved::check(shapes, &mut survey);
        for (word, node) in shapes.layer.top().iter().flat_map(|top| &top.children) {
            if !reserved::is_reserved(word) {
                survey.walk(shapes, word.to_string(), node, Above::NoLimit);
            }
        }
        survey
    }

    /// A note on each key that no registered name claims, in the order of their lines.
    pub(super) fn unmatched(shapes: Shapes<'_>) -> Vec<ConfigError> {
        let mut keys = Self::without_near_misses(shapes).unclaimed;
        keys.sort_by_key(|(_, line)| *line);
        let place = |(path, line): &Key| shapes.layer.place(path, *line);
        keys.iter().map(|key| place(key).error("matches no limit").with_kind(Unmatched)).collect()
    }

    fn walk(&mut self, shapes: Shapes<'_>, path: String, node: &Node, above: Above) {
        let is_registered = shapes.is_registered(&path);
        let is_limit = is_registered || shapes.has_permits(&path, node);
        let word = path.rsplit('.').next().unwrap_or_default();
        if !is_limit && above == Above::Ancestor && node.is_scalar() {
            let place = || shapes.layer.place(&path, node.line);
            self.errors.extend(near_miss(word).map(|cause| place().error(cause)));
        }

        let mut has_rule = node.value.is_some();
        let mut others = Vec::new();
        for (word, child) in &node.children {
            let is_field = Word::named(word).is_some()
                && matches!(shapes.child(&path, word, child), Child::Field(_));
            has_rule |= is_field;
            if !is_field || !is_limit {
                others.push((word, child, is_field));
            }
        }
        for (word, child, is_field) in others {
            let above = match above {
                _ if is_field => Above::NoLimit,
                _ if is_limit && (has_rule || above != Above::NoLimit) => Above::Parent,
                Above::NoLimit => Above::NoLimit,
                Above::Parent | Above::Ancestor => Above::Ancestor,
            };
            self.walk(shapes, format!("{path}.{word}"), child, above);
        }
        if has_rule && !is_registered {
            self.unclaimed.push((path.clone(), node.line));
        }
        if is_limit {
            self.limits.push(path);
        }
    }

    fn warn_of_near_misses(&mut self, shapes: Shapes<'_>) {
        let names = outlines(shapes.registered);
        let (mut budget, mut found) = (SEARCH_BUDGET, 0);
        for (path, line) in &self.unclaimed {
            let outline = Outline::of(path);
            let close = names.iter().filter(|(_, other)| outline.is_close_to(*other));
            let close: Vec<&str> = close.map(|(name, _)| *name).collect();
            if let Some(name) = text::nearest(path, close.iter().copied()) {
                self.warnings.push(did_you_mean(shapes.layer, path, *line, name));
                found += 1;
            }
            budget = budget.saturating_sub(names.len() + close.len() * DISTANCE_COST);
            if budget == 0 || found == MAX_WARNINGS {
                break;
            }
        }
    }
}

fn did_you_mean(layer: &Layer, path: &str, line: Option<usize>, name: &str) -> ConfigError {
    let cause = format!("matches no limit; did you mean {}?", text::quote(name));
    layer.place(path, line).error(cause)
}

/// Unclaimed keys, each with its layer's index, to hold against names that turn up after the load.
///
/// Such names may come from outside, so the search and its warnings are bounded for all together.
#[derive(Default)]
pub(super) struct Strays {
    keys: Vec<(usize, Key, Outline)>,
    spent: usize,
    found: usize,
}

impl Strays {
    pub(super) fn add(&mut self, layer: usize, keys: Vec<Key>) {
        self.keys.extend(keys.into_iter().map(|(path, line)| {
            let outline = Outline::of(&path);
            (layer, (path, line), outline)
        }));
    }

    /// A warning about a key that is close to `name`. Each key gets at most one.
    pub(super) fn take_near(
        &mut self,
        name: &str,
        layers: &[Layer],
        registered: &Registered,
    ) -> Option<ConfigError> {
        if self.keys.is_empty() || self.spent >= SEARCH_BUDGET || self.found == MAX_WARNINGS {
            return None;
        }
        let outline = Outline::of(name);
        self.spent += self.keys.len();
        let at = self.keys.iter().position(|(layer, (path, _), other)| {
            if !outline.is_close_to(*other) || path == name || self.spent >= SEARCH_BUDGET {
                return false;
            }
            self.spent += DISTANCE_COST;
            text::nearest(path, [name]).is_some() && !layers[*layer].is_registered(path, registered)
        })?;
        self.found += 1;
        let (layer, (path, line), _) = self.keys.swap_remove(at);
        Some(did_you_mean(&layers[layer], &path, line, name))
    }
}

fn outlines(registered: &Registered) -> Vec<(&str, Outline)> {
    let names = registered.keys().map(|name| &**name);
    names.map(|name| (name, Outline::of(name))).collect()
}

/// Enough of a name to rule most others out as more than two slips away.
#[derive(Clone, Copy)]
struct Outline {
    length: usize,
    letters: u128,
}

impl Outline {
    fn of(name: &str) -> Self {
        let name = text::fold(name);
        let letters = name.chars().fold(0, |set, letter| set | 1 << (u32::from(letter) % 128));
        Self { length: name.len(), letters }
    }

    fn is_close_to(self, other: Self) -> bool {
        self.length.abs_diff(other.length) <= 2 && (self.letters ^ other.letters).count_ones() <= 4
    }
}
