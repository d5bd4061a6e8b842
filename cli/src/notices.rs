//! Logged warnings: the library's, such as a rule at its cap of keys, and the command's own.

use std::{
    fmt::{self, Write},
    sync::{Arc, Mutex, PoisonError},
};

use tracing::{Event, Level, Metadata, Subscriber, field::Field, span};

/// The most distinct warnings that are kept.
const MOST: usize = 100;

/// Runs `work`, and returns with its result what was logged meanwhile, each warning once.
pub fn gather<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let notices = Arc::new(Notices::default());
    let result = tracing::subscriber::with_default(Arc::clone(&notices), work);
    (result, std::mem::take(&mut notices.0.lock().unwrap_or_else(PoisonError::into_inner)))
}

#[derive(Default)]
struct Notices(Mutex<Vec<String>>);

impl Subscriber for Notices {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && *metadata.level() <= Level::WARN
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(line, "{value:?}"),
                name => write!(line, ", {name} {value:?}"),
            };
        });
        let mut lines = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if lines.len() < MOST && !lines.contains(&line) {
            lines.push(line);
        }
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
