//! Gives routes their limits, and publishes them to the HTTP layer.

use std::{collections::HashSet, sync::Arc};

use super::{Registry, State, apply::Checked};
use crate::{
    ConfigError,
    routes::{EdgeConfig, Route, Table},
    rule::text::quote,
};

/// Adds each route's own rules to `checked`, and makes sure of the limits that routes draw on.
pub(super) fn add(
    routes: &[Route],
    state: &State,
    checked: &mut Checked,
) -> Result<(), ConfigError> {
    let (mut errors, mut seen) = (Vec::new(), HashSet::new());
    let is_defined = |checked: &Checked, name: &str| checked.get(name).is_some_and(Option::is_some);
    for Route { name, rules, place, .. } in routes.iter().filter(|route| !route.rules.is_empty()) {
        if !seen.insert(name) || is_defined(checked, name) || state.declared.contains_key(&**name) {
            let cause =
                format!("another limit is called {}; give this another `name`", quote(name));
            errors.push(place.error(cause));
        }
        checked.insert(name.clone(), Some(rules.clone()));
    }
    for (name, place) in routes.iter().filter_map(|route| route.limit.as_ref()) {
        if !is_defined(checked, name) {
            errors.push(place.error(format!("no limit is called {}; define it", quote(name))));
        }
    }
    ConfigError::join(errors).map_or(Ok(()), Err)
}

impl Registry {
    pub(super) fn publish(&self, state: &State, routes: Vec<Route>) {
        let routes = Table::new(routes, |name| self.limit(state, name).0);
        let settings = Arc::new(state.catalog.settings().clone());
        self.edge.store(Arc::new(EdgeConfig { routes, settings }));
    }
}
