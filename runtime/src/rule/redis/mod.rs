//! The settings for Redis. They are read and checked with or without the feature.

mod address;

pub(crate) use self::address::Address;
#[cfg(feature = "redis")]
pub(crate) use self::address::{Host, Layout, Login};
use super::text;

const MAX_PREFIX: usize = 128;

/// What a global rule does while Redis is away.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outage {
    Local,
    Admit,
    Refuse,
}

impl Outage {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Local => "local",
            Self::Admit => "admit",
            Self::Refuse => "refuse",
        }
    }
}

/// Braces would put every key in one slot of a cluster.
pub(super) fn prefix(value: &str) -> Result<String, String> {
    let prefix = value.trim().trim_end_matches(':');
    let is_plain = prefix.bytes().all(|byte| byte.is_ascii_graphic() && !b"{}".contains(&byte));
    if is_plain && (1..=MAX_PREFIX).contains(&prefix.len()) {
        return Ok(prefix.to_owned());
    }
    let value = text::quote(value);
    Err(format!("{value} must be 1 to {MAX_PREFIX} ASCII characters, without spaces or braces"))
}
