//! What the expansion of `#[rate_limit]` names. None of it is public interface.

pub use crate::site::{Declaration, OnReject, Registration, Site};
