//! Finds every mistake that can be found before the program runs, and reports the first.

mod coherence;
mod field;
mod options;
mod target;
mod text;

pub(crate) use self::{
    field::Value,
    options::{Limit, PerCall, Refusal, limit},
    target::{Limited, Part, Shape, Target, target},
};
