//! A rule that has been checked and had its defaults filled in.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    Algorithm, By, Field, MissingKey, Mode, Origins, Params, Permits, Rule, RuleError, Scope, text,
};

/// The most rules in one limit.
pub(crate) const MAX_RULES: usize = 256;
/// The most calls that wait at once, unless the rule says otherwise.
pub(crate) const DEFAULT_MAX_QUEUE: usize = 1024;
/// The most slots: what the word that counts them can hold.
const MAX_SLOTS: f64 = i32::MAX as f64;
/// The most permits or burst: every whole number up to here is exact in an `f64`.
const MAX_COUNT: f64 = 1e15;
/// The most permits a second: at this rate a bucket's 64 bits of time last 58 years.
const MAX_RATE: f64 = 1e10;
/// The longest `per` and `warmup`.
const MAX_PERIOD: Duration = Duration::from_secs(10 * 366 * 86_400);

/// The callers that a rule applies to.
#[derive(Debug, Clone, PartialEq, Default)]
pub(crate) struct Callers {
    pub(crate) named: BTreeSet<String>,
    /// Also any caller that no rule of the limit names.
    pub(crate) other: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Spec {
    pub(crate) name: String,
    pub(crate) algorithm: Algorithm,
    pub(crate) permits: Permits,
    /// One second for concurrency, which does not use it.
    pub(crate) per: Duration,
    /// [`Duration::MAX`] is for ever.
    pub(crate) max_wait: Duration,
    pub(crate) max_queue: usize,
    pub(crate) by: By,
    pub(crate) missing_key: MissingKey,
    pub(crate) overrides: BTreeMap<String, Permits>,
    pub(crate) callers: Option<Callers>,
    pub(crate) exempt: BTreeSet<String>,
    pub(crate) entry: Option<String>,
    pub(crate) related: Option<String>,
    pub(crate) scope: Scope,
    pub(crate) local_permits: Option<Permits>,
    pub(crate) mode: Mode,
    pub(crate) status: u16,
    /// What it was made from, for the defaults that follow `permits` when that changes.
    pub(crate) written: Rule,
    pub(crate) origins: Origins,
}

fn require(holds: bool, field: &str, cause: impl FnOnce() -> String) -> Result<(), RuleError> {
    if holds { Ok(()) } else { Err(RuleError::new(field, cause())) }
}

impl Spec {
    /// Checks the rules of one limit and names them. `keyed` says that its calls carry a key.
    pub(crate) fn check_all(rules: &[Rule], keyed: bool) -> Result<Vec<Self>, RuleError> {
        require(rules.len() <= MAX_RULES, "rules", || {
            format!("a limit has at most {MAX_RULES} rules")
        })?;
        let check = |(index, rule): (usize, &Rule)| {
            Self::check(rule, keyed).map_err(|error| error.in_rule(index))
        };
        let mut specs: Vec<Self> = rules.iter().enumerate().map(check).collect::<Result<_, _>>()?;

        let plain: Vec<String> = specs.iter().map(|spec| spec.name.clone()).collect();
        for spec in &mut specs {
            let clashes = plain.iter().filter(|name| **name == spec.name).count() > 1;
            if clashes && spec.written.name.is_none() && spec.mode != Mode::Enforce {
                spec.name = format!("{}/{}", spec.name, spec.mode);
            }
        }
        for (index, spec) in specs.iter().enumerate() {
            require(specs[..index].iter().all(|earlier| earlier.name != spec.name), "name", || {
                format!(
                    "two rules are both called {}; give each a `name` of its own",
                    text::quote(&spec.name)
                )
            })
            .map_err(|error| error.in_rule(index))?;
        }
        Ok(specs)
    }

    pub(crate) fn check(rule: &Rule, keyed: bool) -> Result<Self, RuleError> {
        let algorithm = rule.implied_algorithm();
        check_fields_apply(rule, algorithm)?;
        let callers = rule.callers.as_ref().map(|names| Callers {
            named: names.iter().filter(|name| *name != "other").cloned().collect(),
            other: names.iter().any(|name| name == "other"),
        });
        let by = match &rule.by {
            Some(by) => by.to_string().parse()?,
            None if keyed => By::Key,
            None if callers.as_ref().is_some_and(|callers| callers.other) => By::Caller,
            None => By::All,
        };
        let missing = || RuleError::new("permits", "missing; write a number, or \"unlimited\"");
        let mut spec = Self {
            name: String::new(),
            algorithm,
            permits: rule.permits.ok_or_else(missing)?,
            per: rule.per.unwrap_or(Duration::from_secs(1)),
            max_wait: rule.max_wait.unwrap_or_else(|| default_max_wait(algorithm)),
            max_queue: rule.max_queue.unwrap_or(DEFAULT_MAX_QUEUE),
            by,
            missing_key: rule.missing_key.unwrap_or_default(),
            overrides: rule.overrides.clone().unwrap_or_default(),
            callers,
            exempt: rule.exempt.iter().flatten().cloned().collect(),
            entry: rule.entry.clone(),
            related: rule.related.clone(),
            scope: rule.scope.unwrap_or_default(),
            local_permits: rule.local_permits,
            mode: rule.mode.unwrap_or_default(),
            status: rule.status.unwrap_or(429),
            written: rule.clone(),
            origins: Origins::default(),
        };
        spec.name = rule.name.clone().unwrap_or_else(|| spec.made_name());
        spec.check_shape()?;
        spec.check_selectors()?;
        spec.check_permits("permits", spec.permits)?;
        spec.local_permits
            .map(|permits| spec.check_permits("local_permits", permits))
            .transpose()?;
        for (key, &permits) in &spec.overrides {
            spec.check_permits("overrides", permits).map_err(|error| {
                RuleError::new(
                    error.field(),
                    format!("for {}, {}", text::quote(key), error.cause()),
                )
            })?;
        }
        Ok(spec)
    }

    /// The same rule with other `permits`, under the same name.
    pub(crate) fn with_permits(&self, permits: Permits) -> Result<Self, RuleError> {
        let spec = Self::check(&self.written.clone().permits(permits), self.by == By::Key)?;
        Ok(Self { name: self.name.clone(), origins: self.origins.with_set_permits(), ..spec })
    }

    /// The numbers for a budget of `permits`, unless that refuses all or admits all.
    pub(crate) fn params(&self, permits: Permits) -> Option<Params> {
        let count = permits.get();
        let least_burst = if self.algorithm == Algorithm::TokenBucket { 1.0 } else { 0.0 };
        (count > 0.0 && !permits.is_unlimited()).then(|| Params {
            permits: count,
            per: self.per,
            burst: self.written.burst.unwrap_or(count.max(least_burst)),
            warmup: self.written.warmup,
            cold_factor: self.cold_factor(),
            extra: self.written.extra.clone(),
        })
    }

    /// The most `permits` that this rule could have been given.
    #[cfg(feature = "redis")]
    pub(crate) fn most_permits(&self) -> f64 {
        match self.algorithm {
            Algorithm::Concurrency => MAX_SLOTS,
            _ => MAX_COUNT.min(MAX_RATE * self.per.as_secs_f64()),
        }
    }

    pub(crate) fn cold_factor(&self) -> f64 {
        self.written.cold_factor.unwrap_or(3.0)
    }

    /// Whether every call of the limit meets this rule and draws on its own budget.
    pub(crate) fn is_unconditional(&self) -> bool {
        self.callers.is_none()
            && self.exempt.is_empty()
            && self.entry.is_none()
            && self.related.is_none()
    }

    fn check_shape(&self) -> Result<(), RuleError> {
        let rule = &self.written;
        require(!self.per.is_zero() && self.per <= MAX_PERIOD, "per", || {
            "must be above zero and at most 10 years".into()
        })?;
        require(rule.warmup.unwrap_or_default() <= MAX_PERIOD, "warmup", || {
            "must be at most 10 years".into()
        })?;
        require(
            self.algorithm != Algorithm::SmoothWarmingUp || rule.warmup.is_some(),
            "warmup",
            || "smooth_warming_up needs one, such as \"5s\"".into(),
        )?;
        if let Some(factor) = rule.cold_factor {
            require(factor > 1.0 && factor <= 1e6, "cold_factor", || {
                format!("{factor} must be above 1 and at most 1000000")
            })?;
            require(rule.warmup.is_some(), "cold_factor", || {
                "means nothing without `warmup`".into()
            })?;
        }
        if let Some(burst) = rule.burst {
            let least = if self.algorithm == Algorithm::TokenBucket { 1.0 } else { 0.0 };
            require((least..=MAX_COUNT).contains(&burst), "burst", || {
                format!("{} must be from {least} to {MAX_COUNT:e}", text::show_number(burst))
            })?;
        }
        require((400..=599).contains(&self.status), "status", || {
            format!("{} must be from 400 to 599", self.status)
        })
    }

    fn check_selectors(&self) -> Result<(), RuleError> {
        require(self.overrides.is_empty() || self.by != By::All, "overrides", || {
            "names values of `by`, so set `by` to what they are values of".into()
        })?;
        require(
            self.written.callers.as_ref().is_none_or(|names| !names.is_empty()),
            "callers",
            || {
                "is empty, so the rule would apply to nobody; name a caller, or write `mode = \"off\"`".into()
            },
        )?;
        for (field, value) in
            [("entry", &self.entry), ("related", &self.related), ("name", &self.written.name)]
        {
            require(value.as_ref().is_none_or(|value| !value.is_empty()), field, || {
                "is empty".into()
            })?;
        }
        Ok(())
    }

    fn check_permits(&self, field: &str, permits: Permits) -> Result<(), RuleError> {
        let count = permits.get();
        require(count >= 0.0, field, || {
            format!("{permits} is not valid; write 0 or more, or \"unlimited\"")
        })?;
        let Some(params) = self.params(permits) else { return Ok(()) };
        let slots = self.algorithm == Algorithm::Concurrency;
        require(count.fract() == 0.0 || !self.algorithm.counts_whole(), field, || match slots {
            true => format!("{permits} slots is not a whole number; for a rate, add `per`"),
            false => format!("a window holds a whole number, not {permits}; use a longer `per`"),
        })?;
        let most = if slots { MAX_SLOTS } else { MAX_COUNT };
        require(count <= most, field, || {
            format!("{permits} is above {most}; write \"unlimited\" for no limit")
        })?;
        require(params.rate() <= MAX_RATE, field, || {
            format!("the rate is above {MAX_RATE:e} a second; write \"unlimited\" for no limit")
        })?;
        match self.algorithm {
            Algorithm::Custom(id) => (id.descriptor().check)(&params),
            _ => Ok(()),
        }
    }
}

fn default_max_wait(algorithm: Algorithm) -> Duration {
    match algorithm {
        Algorithm::Concurrency | Algorithm::SmoothBursty | Algorithm::SmoothWarmingUp => {
            Duration::from_secs(10)
        }
        Algorithm::LeakyBucket => Duration::from_millis(500),
        _ => Duration::ZERO,
    }
}

fn check_fields_apply(rule: &Rule, algorithm: Algorithm) -> Result<(), RuleError> {
    let unused = || match (algorithm, rule.algorithm) {
        (Algorithm::Concurrency, None) => {
            "concurrency does not use it; for a rate, add `per` or `algorithm`".to_owned()
        }
        _ => format!("{algorithm} does not use it; remove it, or choose another `algorithm`"),
    };
    for &field in Field::ALL {
        require(!rule.has(field) || field.applies_to(algorithm), field.name(), unused)?;
    }
    for name in rule.extra.keys() {
        let is_custom = matches!(algorithm, Algorithm::Custom(_));
        require(is_custom || Field::named(name).is_none(), name, || {
            "is a common field, which has a method of its own in place of `field`".into()
        })?;
        require(matches!(algorithm, Algorithm::Custom(id) if id.takes(name)), name, unused)?;
    }
    Ok(())
}
