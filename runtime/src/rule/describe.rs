//! A rule in plain words, and the name that it gets when it is given none.

use std::fmt::{self, Write};

use super::{
    Algorithm, By, Field, Mode, Scope, Spec,
    text::{quote, show_duration, show_number},
};

impl Spec {
    pub(crate) fn caller_names(&self) -> Option<Vec<&str>> {
        let callers = self.callers.as_ref()?;
        Some(
            callers
                .named
                .iter()
                .map(String::as_str)
                .chain(callers.other.then_some("other"))
                .collect(),
        )
    }

    /// Made from what tells rules apart, and not from the numbers that an operator tunes.
    pub(crate) fn made_name(&self) -> String {
        let list = |names: Vec<&str>| names.join("+");
        let exempt = (!self.exempt.is_empty())
            .then(|| list(self.exempt.iter().map(String::as_str).collect()));
        let parts = [
            ("", Field::Per.applies_to(self.algorithm).then(|| show_duration(self.per))),
            ("", (self.by != By::All).then(|| self.by.to_string())),
            ("callers=", self.caller_names().map(list)),
            ("exempt=", exempt),
            ("entry=", self.entry.clone()),
            ("related=", self.related.clone()),
        ];
        let parts =
            parts.into_iter().filter_map(|(label, value)| Some(format!("/{label}{}", value?)));
        std::iter::once(self.algorithm.to_string()).chain(parts).collect()
    }

    fn describe_amount(&self, out: &mut impl Write) -> fmt::Result {
        let Some(params) = self.params(self.permits) else {
            return out.write_str(if self.permits.is_unlimited() {
                "unlimited"
            } else {
                "refuses every call"
            });
        };
        if self.algorithm == Algorithm::Concurrency {
            return write!(out, "{} at a time", self.permits);
        }
        let rate: f64 = format!("{:.3e}", params.rate()).parse().unwrap_or(params.rate());
        write!(
            out,
            "{} per {} ({}/s), {}",
            self.permits,
            show_duration(self.per),
            show_number(rate),
            self.algorithm
        )?;
        if Field::Burst.applies_to(self.algorithm) {
            write!(out, ", burst {}", show_number(params.burst))?;
        }
        if let Some(warmup) = params.warmup {
            write!(
                out,
                ", warming up over {} from 1/{}",
                show_duration(warmup),
                params.cold_factor
            )?;
        }
        params.extra.iter().try_for_each(|(name, value)| write!(out, ", {name} {}", quote(value)))
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |names: Vec<&str>| names.into_iter().map(quote).collect::<Vec<_>>().join(" ");
        self.describe_amount(f)?;
        if self.by != By::All {
            write!(f, ", for each {}", self.by)?;
        }
        for (key, permits) in self.overrides.iter().take(5) {
            write!(f, ", {permits} for {}", quote(key))?;
        }
        if self.overrides.len() > 5 {
            write!(f, " and {} more overrides", self.overrides.len() - 5)?;
        }
        if let Some(names) = self.caller_names() {
            write!(f, ", only for callers {}", list(names))?;
        }
        if !self.exempt.is_empty() {
            write!(f, ", except for {}", list(self.exempt.iter().map(String::as_str).collect()))?;
        }
        if let Some(entry) = &self.entry {
            write!(f, ", only under {}", quote(entry))?;
        }
        if let Some(related) = &self.related {
            write!(f, ", measuring the traffic of {}", quote(related))?;
        }
        if self.scope == Scope::Global {
            f.write_str(if self.written.per_node {
                ", for each node, pooled"
            } else {
                ", across all nodes"
            })?;
        }
        if let Some(permits) = self.local_permits {
            write!(f, ", {permits} locally without Redis")?;
        }
        match show_duration(self.max_wait).as_str() {
            _ if self.permits.is_unlimited() && self.overrides.is_empty() => {}
            "0s" => f.write_str(", no waiting")?,
            "forever" => write!(f, ", up to {} waiting for ever", self.max_queue)?,
            wait => write!(f, ", up to {} waiting at most {wait}", self.max_queue)?,
        }
        if self.status != 429 {
            write!(f, ", status {}", self.status)?;
        }
        match self.mode {
            Mode::Enforce => Ok(()),
            mode => write!(f, ", mode {mode}"),
        }
    }
}
