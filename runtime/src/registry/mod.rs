//! Names, and the live limits that they stand for.

mod catalog;

pub(crate) use catalog::{Base, Catalog, Registered};
