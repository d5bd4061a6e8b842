/// A set of request methods. All that are not standard count as one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Methods(u32);

impl Methods {
    pub(crate) const ALL: Self = Self(u32::MAX);

    /// These methods, and `HEAD` with `GET`.
    #[cfg(feature = "axum")]
    pub(crate) fn of<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let bits = |name| bit(name) | if name == "GET" { bit("HEAD") } else { 0 };
        Self(names.into_iter().fold(0, |set, name| set | bits(name)))
    }

    #[cfg(feature = "axum")]
    #[inline]
    pub(crate) fn contains(self, name: &str) -> bool {
        self.0 & bit(name) != 0
    }
}

#[cfg(feature = "axum")]
#[inline]
fn bit(name: &str) -> u32 {
    const STANDARD: [&str; 9] =
        ["GET", "POST", "PUT", "DELETE", "PATCH", "HEAD", "OPTIONS", "TRACE", "CONNECT"];
    1 << STANDARD.iter().position(|&standard| standard == name).unwrap_or(STANDARD.len())
}
