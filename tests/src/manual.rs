//! The pages of the manual, so that their Rust examples are compiled as documentation tests.

#[doc = include_str!("../../docs/attribute.md")]
mod attribute {}

#[doc = include_str!("../../docs/http.md")]
mod http {}

#[doc = include_str!("../../docs/limiters.md")]
struct Limiters;

#[doc = include_str!("../../README.md")]
struct Readme;

#[doc = include_str!("../../docs/configuration.md")]
mod configuration {}
