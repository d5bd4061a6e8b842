//! The locks and atomics that decide calls, which loom replaces when it checks them.

#[cfg(not(throttlebox_loom))]
use std::sync as source;
use std::sync::PoisonError;

#[cfg(throttlebox_loom)]
use loom::sync as source;
pub(crate) use source::{
    MutexGuard,
    atomic::{AtomicU64, Ordering, fence},
};

/// A mutex that outlives a panic. The only foreign code that runs under one is a custom
/// algorithm, and its fault must not take the limit down for every later call.
#[derive(Debug, Default)]
pub(crate) struct Mutex<T>(source::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(source::Mutex::new(value))
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Keeps a value off its neighbours' cache lines.
#[derive(Debug, Default)]
#[repr(align(128))]
pub(crate) struct Padded<T>(pub(crate) T);
