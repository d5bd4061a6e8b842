//! Hides clients' keys, and still lets an operator tell them apart.

use std::borrow::Cow;
use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use crate::rule::Spec;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Mask {
    #[default]
    On,
    Off,
}

impl Mask {
    pub(super) fn is_on(self) -> bool {
        self == Self::On
    }

    /// At most a quarter of the key, and a digest. That is salted, or addresses and other short
    /// keys could be found by trying them all.
    pub(super) fn key(self, key: &str) -> String {
        static SALT: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        if !self.is_on() {
            return key.to_owned();
        }
        let start: String = key.chars().take((key.chars().count() / 4).min(3)).collect();
        format!("{start}…{:08x}", SALT.hash_one(key) >> 32)
    }

    /// The rule, with the keys that it names masked.
    pub(super) fn rule(self, spec: &Spec) -> Cow<'_, Spec> {
        if !self.is_on() || (spec.overrides.is_empty() && spec.exempt.is_empty()) {
            return Cow::Borrowed(spec);
        }
        let mut masked = spec.clone();
        masked.overrides = spec.overrides.iter().map(|(key, it)| (self.key(key), *it)).collect();
        masked.exempt = spec.exempt.iter().map(|key| self.key(key)).collect();
        if spec.written.name.is_none() {
            masked.name = spec.name.replacen(&spec.made_name(), &masked.made_name(), 1);
        }
        Cow::Owned(masked)
    }
}
