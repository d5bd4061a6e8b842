//! The `#[rate_limit]` attribute. Depend on `throttlebox`, which re-exports it.
