//! Budgets that every node shares, in Redis.

mod fleet;
mod keys;
mod script;
mod share;

pub(crate) use self::fleet::{Failed, Fleet, Script};
