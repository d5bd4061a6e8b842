//! The layers of one version of the configuration, merged over what the program says.

use std::collections::{BTreeSet, HashSet};

use super::{
    entry::{Entry, Written},
    env,
    layer::Layer,
    reserved, routes,
    shape::Shapes,
    survey::{Strays, Survey},
};
use crate::{
    ConfigError, Rule, RuleError,
    registry::{Base, Catalog, Registered, Supports},
    routes::Route,
    rule::{Origin, Origins, Settings, Spec},
    sync::Mutex,
};

pub(crate) struct Stack {
    /// Lowest first.
    layers: Vec<Layer>,
    settings: Settings,
    /// The keys that no registered name claimed at the load, for the names that are looked up later.
    strays: Mutex<Strays>,
}

/// What is in force for one limit, before it is merged. It tells where each value came from.
#[derive(Default)]
pub(crate) struct Sources {
    /// The highest list, which replaces the program's own rules.
    list: Option<Vec<Written>>,
    /// The numbers and tables above that, lowest first.
    fields: Vec<Written>,
}

impl Stack {
    pub(crate) fn new(layers: Vec<Layer>) -> Result<Self, ConfigError> {
        let layers: Vec<Layer> = layers.into_iter().flat_map(Layer::unfold).collect();
        Ok(Self { settings: reserved::settings(&layers)?, layers, strays: Mutex::default() })
    }

    /// Adds faults in the settings to `errors` and goes on, so that the limits' are found too.
    #[cfg(feature = "internal-cli")]
    pub(crate) fn lenient(layers: Vec<Layer>, errors: &mut Vec<ConfigError>) -> Self {
        let settings = reserved::settings(&layers).map_err(|error| errors.push(error));
        Self { settings: settings.unwrap_or_default(), layers, strays: Mutex::default() }
    }

    /// The limits, errors and warnings of every layer.
    pub(crate) fn survey(&self, registered: &Registered) -> Survey {
        let mut all = Survey::default();
        let (mut exact, mut folded) = (BTreeSet::new(), BTreeSet::new());
        let mut strays = Strays::default();
        for (index, layer) in self.layers.iter().enumerate() {
            let survey = Survey::of(Shapes { layer, registered });
            strays.add(index, survey.unclaimed);
            if layer.document.is_folded { &mut folded } else { &mut exact }.extend(survey.limits);
            all.errors.extend(survey.errors);
            all.warnings.extend(survey.warnings);
        }
        *self.strays.lock() = strays;
        // A variable is a limit of its own only if nothing else spells its name.
        if !folded.is_empty() {
            let spelled =
                exact.iter().map(String::as_str).chain(registered.keys().map(|name| &**name));
            let spelled: HashSet<String> = spelled.map(env::fold).collect();
            exact.extend(folded.into_iter().filter(|name| !spelled.contains(&env::fold(name))));
        }
        all.limits.extend(exact);
        all
    }

    /// Reads every layer, so that a fault is found even where a higher layer hides it.
    pub(crate) fn sources(
        &self,
        name: &str,
        registered: &Registered,
    ) -> Result<Sources, ConfigError> {
        let mut sources = Sources::default();
        for layer in self.layers.iter().filter(|_| !reserved::is_reserved(name)) {
            match Entry::read(Shapes { layer, registered }, name)? {
                Some(Entry::List(list)) => {
                    sources = Sources { list: Some(list), fields: Vec::new() }
                }
                Some(Entry::Fields(written)) => sources.fields.push(*written),
                None => {}
            }
        }
        Ok(sources)
    }
}

impl Sources {
    /// Checks rules that nothing is merged with.
    pub(super) fn check_list(
        list: Vec<Written>,
        supports: Supports<'_>,
    ) -> Result<Vec<Spec>, ConfigError> {
        let sources = Self { list: Some(list), fields: Vec::new() };
        let rules = sources.merge(&Base::default())?;
        let specs = Spec::check_all(&rules, false).map_err(|error| sources.locate(&error))?;
        for (index, spec) in specs.iter().enumerate() {
            supports(spec).map_err(|error| sources.locate(&error.in_rule(index)))?;
        }
        Ok(sources.with_origins(specs, &Base::default()))
    }

    /// Notes where each field of the merged `specs` was written.
    fn with_origins(&self, mut specs: Vec<Spec>, base: &Base) -> Vec<Spec> {
        for (index, spec) in specs.iter_mut().enumerate() {
            spec.origins = Origins::of(&spec.written, |field| {
                let gives = |written: &&Written| written.rule.field_names().any(|it| it == field);
                let Some(written) = self.written(index).find(gives) else { return base.origin() };
                let place = written.place_of(field).unwrap_or(&written.place);
                Some(Origin { source: place.origin.clone(), line: place.line })
            });
        }
        specs
    }

    /// What the layers write for the rule at `index`, highest first.
    fn written(&self, index: usize) -> impl Iterator<Item = &Written> {
        self.fields.iter().rev().chain(self.list.as_ref().and_then(|list| list.get(index)))
    }

    fn merge(&self, base: &Base) -> Result<Vec<Rule>, ConfigError> {
        let mut rules: Vec<&Rule> = match &self.list {
            Some(list) => list.iter().map(|written| &written.rule).collect(),
            None => base.rules.iter().collect(),
        };
        let Some(lowest) = self.fields.first() else {
            return Ok(rules.into_iter().cloned().collect());
        };
        if rules.len() > 1 {
            let below = self.list.iter().flatten().next();
            return Err(lowest.place.error(format!(
                "a number or a table cannot change the list of {} rules from {}, as it does not \
                 say which rule is meant; write the whole list",
                rules.len(),
                below.map_or(&*base.place, |written| &written.place.origin),
            )));
        }
        rules.extend(self.fields.iter().map(|written| &written.rule));
        Ok(vec![Rule::merge(&rules)])
    }

    /// Points at the field at fault, or else at the highest layer that touches its rule.
    fn locate(&self, error: &RuleError) -> ConfigError {
        let field = self.written(error.index).find_map(|written| written.place_of(error.field()));
        match (field, self.written(error.index).next()) {
            (Some(place), _) if place.key.ends_with(error.field()) => place.error(error.cause()),
            (Some(place), _) => place.error(error),
            (None, Some(written)) => written.place.error(error),
            (None, None) => ConfigError::new(error),
        }
    }
}

impl Catalog for Stack {
    fn names(&self, registered: &Registered) -> Result<Vec<String>, ConfigError> {
        let survey = self.survey(registered);
        for warning in &survey.warnings {
            tracing::warn!("{warning}");
        }
        ConfigError::join(survey.errors).map_or(Ok(survey.limits), Err)
    }

    fn resolve(
        &self,
        name: &str,
        base: &Base,
        registered: &Registered,
    ) -> Result<Option<Vec<Spec>>, ConfigError> {
        let sources = self.sources(name, registered)?;
        let Some(highest) = sources.written(0).next() else { return base.check(name) };
        let rules = sources.merge(base)?;
        if sources.list.is_none() && rules.iter().all(|rule| rule.permits.is_none()) {
            let cause = "has no `permits` here or in the code, so its other fields have no effect";
            tracing::warn!("{}", highest.place.error(cause));
            return Ok(None);
        }
        let specs = Spec::check_all(&rules, base.keyed).map_err(|error| sources.locate(&error))?;
        Ok(Some(sources.with_origins(specs, base)))
    }

    fn near_miss(&self, name: &str, registered: &Registered) -> Option<ConfigError> {
        self.strays.lock().take_near(name, &self.layers, registered)
    }

    fn unmatched(&self, registered: &Registered) -> Vec<ConfigError> {
        self.layers
            .iter()
            .flat_map(|layer| Survey::unmatched(Shapes { layer, registered }))
            .collect()
    }

    fn locate(&self, name: &str, error: &RuleError, registered: &Registered) -> ConfigError {
        match self.sources(name, registered).unwrap_or_default().locate(error) {
            located if located.key().is_some() => located,
            in_code => in_code.with_key(name),
        }
    }

    fn routes(&self, supports: Supports<'_>) -> Result<Vec<Route>, ConfigError> {
        routes::read(&self.layers, supports)
    }

    fn settings(&self) -> &Settings {
        &self.settings
    }
}
