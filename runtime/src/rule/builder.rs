//! A rule as it is written.

use std::{collections::BTreeMap, time::Duration};

use super::{Algorithm, By, MissingKey, Mode, Permits, Scope};

/// One rule of a limit, with the same fields as the attribute and the configuration.
///
/// Nothing is checked until a limiter is made from it.
///
/// ```
/// use std::time::Duration;
/// use throttlebox::{Algorithm, By, Rule};
///
/// let twenty_at_a_time = Rule::new().permits(20);
/// let five_a_minute_each = Rule::new().permits(5).per(Duration::from_secs(60)).by(By::Key);
/// let smooth = Rule::new().permits(100).algorithm(Algorithm::SmoothBursty);
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct Rule {
    pub(crate) permits: Option<Permits>,
    pub(crate) per: Option<Duration>,
    pub(crate) algorithm: Option<Algorithm>,
    pub(crate) burst: Option<f64>,
    pub(crate) warmup: Option<Duration>,
    pub(crate) cold_factor: Option<f64>,
    pub(crate) max_wait: Option<Duration>,
    pub(crate) max_queue: Option<usize>,
    pub(crate) by: Option<By>,
    pub(crate) missing_key: Option<MissingKey>,
    pub(crate) overrides: Option<BTreeMap<String, Permits>>,
    pub(crate) callers: Option<Vec<String>>,
    pub(crate) exempt: Option<Vec<String>>,
    pub(crate) entry: Option<String>,
    pub(crate) related: Option<String>,
    pub(crate) scope: Option<Scope>,
    pub(crate) local_permits: Option<Permits>,
    /// The global budget is `permits` for each node. Only Sentinel's rules say so.
    pub(crate) per_node: bool,
    pub(crate) mode: Option<Mode>,
    pub(crate) status: Option<u16>,
    pub(crate) name: Option<String>,
    /// The fields of a custom algorithm, as text.
    pub(crate) extra: BTreeMap<String, String>,
}

impl Rule {
    /// A rule with no field set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Slots, or permits in each [`per`](Self::per). Slots and windows take whole numbers.
    pub fn permits(self, permits: impl Into<Permits>) -> Self {
        Self { permits: Some(permits.into()), ..self }
    }

    /// The period of a rate: one second unless set.
    pub fn per(self, per: Duration) -> Self {
        Self { per: Some(per), ..self }
    }

    /// How the rule decides: concurrency unless set, or a token bucket if `per` is set.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm: Some(algorithm), ..self }
    }

    /// Permits that can be saved up: one `per`'s worth unless set.
    pub fn burst(self, burst: impl Into<Permits>) -> Self {
        Self { burst: Some(burst.into().get()), ..self }
    }

    /// How long the ramp from `permits / cold_factor` to `permits` takes.
    pub fn warmup(self, warmup: Duration) -> Self {
        Self { warmup: Some(warmup), ..self }
    }

    /// How much slower a cold limiter is: above 1, and 3 unless set.
    pub fn cold_factor(self, factor: impl Into<f64>) -> Self {
        Self { cold_factor: Some(factor.into()), ..self }
    }

    /// The longest that a call waits. Zero refuses at once, and [`Duration::MAX`] is for ever.
    pub fn max_wait(self, max_wait: Duration) -> Self {
        Self { max_wait: Some(max_wait), ..self }
    }

    /// The most calls waiting for one budget, past which the newest is refused: 1024 unless set.
    pub fn max_queue(self, max_queue: usize) -> Self {
        Self { max_queue: Some(max_queue), ..self }
    }

    /// Whose budget a call draws on.
    pub fn by(self, by: By) -> Self {
        Self { by: Some(by), ..self }
    }

    /// What happens to a call that has no value for [`by`](Self::by).
    pub fn missing_key(self, policy: MissingKey) -> Self {
        Self { missing_key: Some(policy), ..self }
    }

    /// Other `permits` for named values of [`by`](Self::by). Each use adds to the last.
    pub fn overrides<K: Into<String>, P: Into<Permits>>(
        mut self,
        overrides: impl IntoIterator<Item = (K, P)>,
    ) -> Self {
        let pairs = overrides.into_iter().map(|(key, permits)| (key.into(), permits.into()));
        self.overrides.get_or_insert_default().extend(pairs);
        self
    }

    /// Applies the rule only to these callers. `"other"` is any that no rule of the limit names.
    pub fn callers(self, callers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { callers: Some(callers.into_iter().map(Into::into).collect()), ..self }
    }

    /// Applies the rule to all but these callers.
    pub fn exempt(self, callers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { exempt: Some(callers.into_iter().map(Into::into).collect()), ..self }
    }

    /// Applies the rule only to calls made under this entry point.
    pub fn entry(self, entry: impl Into<String>) -> Self {
        Self { entry: Some(entry.into()), ..self }
    }

    /// Measures the traffic of the limit with this name in place of the rule's own.
    pub fn related(self, limit: impl Into<String>) -> Self {
        Self { related: Some(limit.into()), ..self }
    }

    /// Whether the budget is this process's or the fleet's.
    pub fn scope(self, scope: Scope) -> Self {
        Self { scope: Some(scope), ..self }
    }

    /// This node's own limit for a global rule while Redis is away.
    pub fn local_permits(self, permits: impl Into<Permits>) -> Self {
        Self { local_permits: Some(permits.into()), ..self }
    }

    /// Whether the rule is enforced, only counted, or skipped.
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode: Some(mode), ..self }
    }

    /// The HTTP status of a refusal, from 400 to 599: 429 unless set.
    pub fn status(self, status: u16) -> Self {
        Self { status: Some(status), ..self }
    }

    /// What refusals, headers and metrics call the rule, and what identifies it across a reload.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Sets a field that belongs to a custom algorithm.
    pub fn field(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.extra.insert(name.into(), value.to_string());
        self
    }
}
