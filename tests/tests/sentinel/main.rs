//! Sentinel's flow control, and its rule files.

#[macro_use]
mod ways;

mod behaviours;
mod callers;
mod context;
mod files;
mod hot_parameters;
mod priority;
mod refusals;
mod related;
mod support;
