//! The fields of a rule by name, for the sources that write them as text.

use super::{Algorithm, Rule, RuleError, text};

macro_rules! fields {
    ($($variant:ident $name:ident),* $(,)?) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) enum Field { $($variant),* }

        impl Field {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$variant => stringify!($name)),* }
            }
        }

        impl Rule {
            /// Whether the rule names `field`.
            pub(crate) fn has(&self, field: Field) -> bool {
                match field { $(Field::$variant => self.$name.is_some()),* }
            }

            /// Takes `field` from `other`, gap or not.
            pub(super) fn copy(&mut self, field: Field, other: &Self) {
                match field { $(Field::$variant => self.$name.clone_from(&other.$name)),* }
            }
        }
    };
}

fields! {
    Permits permits, Per per, Algorithm algorithm, Burst burst, Warmup warmup,
    ColdFactor cold_factor, MaxWait max_wait, MaxQueue max_queue, By by, MissingKey missing_key,
    Overrides overrides, Callers callers, Exempt exempt, Entry entry, Related related,
    Scope scope, LocalPermits local_permits, Mode mode, Status status, Name name,
}

impl Field {
    /// The field that `word` spells, in any case and with or without `_` and `-`.
    pub(crate) fn named(word: &str) -> Option<Self> {
        let letters = || {
            word.bytes().filter(|byte| !b"_- ".contains(byte)).map(|byte| byte.to_ascii_lowercase())
        };
        Self::ALL
            .iter()
            .copied()
            .find(|field| field.name().bytes().filter(|byte| *byte != b'_').eq(letters()))
    }

    /// Whether the field means anything to `algorithm`.
    pub(crate) fn applies_to(self, algorithm: Algorithm) -> bool {
        use Algorithm::{
            Concurrency, Custom, LeakyBucket, SlidingWindow, SmoothBursty, SmoothWarmingUp,
            TokenBucket,
        };
        match (self, algorithm) {
            (Self::Per, _) => algorithm != Concurrency,
            (Self::Burst | Self::Warmup | Self::ColdFactor, Custom(id)) => id.takes(self.name()),
            (Self::Burst, _) => matches!(algorithm, SmoothBursty | TokenBucket),
            (Self::Warmup | Self::ColdFactor, _) => {
                matches!(algorithm, SmoothWarmingUp | LeakyBucket | SlidingWindow)
            }
            _ => true,
        }
    }
}

impl Rule {
    /// Sets `field` from its text. `callers` and `exempt` take names separated by commas.
    pub(crate) fn set(&mut self, field: Field, value: &str) -> Result<(), RuleError> {
        let fault = |cause: String| RuleError::new(field.name(), cause);
        let names = || {
            value
                .split(',')
                .map(str::trim)
                .filter(|name| !name.is_empty())
                .map(str::to_owned)
                .collect()
        };
        match field {
            Field::Permits => {
                let (permits, per) = text::rate(value).map_err(fault)?;
                self.permits = Some(permits);
                if let Some(per) = per {
                    self.set_per(per)?;
                }
            }
            Field::Per => self.set_per(text::period(value).map_err(fault)?)?,
            Field::Algorithm => self.algorithm = Some(value.parse()?),
            Field::Burst => self.burst = Some(text::number(value).map_err(fault)?),
            Field::Warmup => self.warmup = Some(text::duration(value).map_err(fault)?),
            Field::ColdFactor => self.cold_factor = Some(text::number(value).map_err(fault)?),
            Field::MaxWait => self.max_wait = Some(text::wait(value).map_err(fault)?),
            Field::MaxQueue => {
                self.max_queue = Some(text::whole(value, u32::MAX.into()).map_err(fault)? as usize)
            }
            Field::By => self.by = Some(value.parse()?),
            Field::MissingKey => self.missing_key = Some(value.parse()?),
            Field::Overrides => {
                return Err(fault("write a table of keys and their permits".to_owned()));
            }
            Field::Callers => self.callers = Some(names()),
            Field::Exempt => self.exempt = Some(names()),
            Field::Entry => self.entry = Some(value.trim().to_owned()),
            Field::Related => self.related = Some(value.trim().to_owned()),
            Field::Scope => self.scope = Some(value.parse()?),
            Field::LocalPermits => self.local_permits = Some(text::permits(value).map_err(fault)?),
            Field::Mode => self.mode = Some(value.parse()?),
            Field::Status => self.status = Some(text::whole(value, 999).map_err(fault)? as u16),
            Field::Name => self.name = Some(value.trim().to_owned()),
        }
        Ok(())
    }

    /// The shorthand in `permits` and `per` itself can both give the period, and have to agree.
    fn set_per(&mut self, per: std::time::Duration) -> Result<(), RuleError> {
        match self.per.replace(per) {
            Some(other) if other != per => {
                let (first, second) = (text::show_duration(other), text::show_duration(per));
                Err(RuleError::new(
                    "per",
                    format!("given twice, as {first} and as {second}; keep one"),
                ))
            }
            _ => Ok(()),
        }
    }
}
