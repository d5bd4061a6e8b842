//! The names and fields of the algorithms that users add.

use std::{
    any::{Any, TypeId},
    collections::BTreeMap,
    fmt,
    str::FromStr,
    sync::RwLock,
    time::Duration,
};

use super::{RuleError, text};
use crate::sync::Unpoisoned;

/// What the vocabulary knows of a custom algorithm.
pub(crate) struct Descriptor {
    pub(crate) type_id: TypeId,
    pub(crate) name: &'static str,
    pub(crate) fields: &'static [&'static str],
    pub(crate) check: fn(&Params) -> Result<(), RuleError>,
    /// Makes its store. The type is hidden because this module knows nothing of stores.
    pub(crate) factory: Box<dyn Any + Send + Sync>,
}

/// One entry for each type, so it is bounded by the program's text.
static KNOWN: RwLock<Vec<CustomId>> = RwLock::new(Vec::new());

/// Identifies a registered custom algorithm.
#[derive(Clone, Copy)]
pub struct CustomId(&'static Descriptor);

impl CustomId {
    /// Registers a type once, however often it is asked.
    pub(crate) fn register(descriptor: Descriptor) -> Self {
        let mut known = KNOWN.write().unpoisoned();
        known.iter().copied().find(|id| id.0.type_id == descriptor.type_id).unwrap_or_else(|| {
            let id = Self(Box::leak(Box::new(descriptor)));
            known.push(id);
            id
        })
    }

    pub(crate) fn all() -> Vec<Self> {
        KNOWN.read().unpoisoned().clone()
    }

    pub(crate) fn descriptor(self) -> &'static Descriptor {
        self.0
    }

    /// Whether the algorithm lists `field` as its own.
    pub(crate) fn takes(self, field: &str) -> bool {
        self.0.fields.contains(&field)
    }
}

impl PartialEq for CustomId {
    fn eq(&self, other: &Self) -> bool {
        self.0.type_id == other.0.type_id
    }
}

impl Eq for CustomId {}

impl fmt::Debug for CustomId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name)
    }
}

/// The checked numbers that an algorithm is built from.
#[derive(Debug, Clone, PartialEq)]
pub struct Params {
    pub(crate) permits: f64,
    pub(crate) per: Duration,
    pub(crate) burst: f64,
    pub(crate) warmup: Option<Duration>,
    pub(crate) cold_factor: f64,
    pub(crate) extra: BTreeMap<String, String>,
}

impl Params {
    /// Permits in each [`per`](Self::per): finite and above zero.
    pub fn permits(&self) -> f64 {
        self.permits
    }

    /// The period, which is above zero.
    pub fn per(&self) -> Duration {
        self.per
    }

    /// Permits that can be saved up: one `per`'s worth unless the rule says otherwise.
    pub fn burst(&self) -> f64 {
        self.burst
    }

    /// The length of the warm-up, if the rule has one.
    pub fn warmup(&self) -> Option<Duration> {
        self.warmup
    }

    /// How much slower a cold limiter is.
    pub fn cold_factor(&self) -> f64 {
        self.cold_factor
    }

    /// One of the algorithm's own fields, if the rule sets it.
    ///
    /// # Errors
    /// If its text does not parse as a `T`.
    pub fn field<T: FromStr<Err: fmt::Display>>(&self, name: &str) -> Result<Option<T>, RuleError> {
        let parse = |value: &String| {
            value
                .trim()
                .parse()
                .map_err(|error| RuleError::new(name, format!("{}: {error}", text::quote(value))))
        };
        self.extra.get(name).map(parse).transpose()
    }

    /// One of the algorithm's own fields that holds a duration, such as `"5s"`.
    ///
    /// # Errors
    /// If its text is not a duration.
    pub fn duration(&self, name: &str) -> Result<Option<Duration>, RuleError> {
        self.extra
            .get(name)
            .map(|value| text::duration(value).map_err(|cause| RuleError::new(name, cause)))
            .transpose()
    }

    /// Permits a second.
    pub(crate) fn rate(&self) -> f64 {
        self.permits / self.per.as_secs_f64()
    }
}
