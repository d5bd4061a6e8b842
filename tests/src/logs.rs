//! Captures `tracing` events, so that a test can assert on what an operator would read.

use std::{
    fmt::{self, Write},
    sync::{Arc, LazyLock, Mutex},
    time::{Duration, Instant},
};

use tracing::{Dispatch, Event, Subscriber, dispatcher::DefaultGuard, field::Field};
use tracing_subscriber::{
    Layer,
    layer::{Context, SubscriberExt},
};

/// The events of this thread, and of the watchers that it starts, until dropped.
///
/// Each is one line: `WARN the message field=value`.
#[derive(Debug)]
pub struct Logs {
    lines: Lines,
    dispatch: Dispatch,
    _guard: DefaultGuard,
}

impl Logs {
    /// Starts to capture on this thread.
    pub fn capture() -> Self {
        // While only one subscriber exists, `tracing` lets whichever thread first meets an event
        // switch it off for all. A second one that lives for ever prevents that.
        static SECOND: LazyLock<Dispatch> =
            LazyLock::new(|| Dispatch::new(tracing_subscriber::registry()));
        LazyLock::force(&SECOND);

        let lines = Lines::default();
        let dispatch = Dispatch::new(tracing_subscriber::registry().with(lines.clone()));
        Self { lines, _guard: tracing::dispatcher::set_default(&dispatch), dispatch }
    }

    /// For `tracing::dispatcher::set_default` on another thread, to capture its events too.
    pub fn dispatch(&self) -> Dispatch {
        self.dispatch.clone()
    }

    /// The lines so far that contain every one of `parts`.
    pub fn matching(&self, parts: &[&str]) -> Vec<String> {
        let lines = self.lines.0.lock().unwrap();
        lines.iter().filter(|line| parts.iter().all(|part| line.contains(part))).cloned().collect()
    }

    /// The first line that contains every one of `parts`. Panics if there is none.
    #[track_caller]
    pub fn expect(&self, parts: &[&str]) -> String {
        match self.matching(parts).into_iter().next() {
            Some(line) => line,
            None => panic!("no line has {parts:?} in:\n{}", self.matching(&[]).join("\n")),
        }
    }

    /// Like [`expect`](Self::expect), but gives the line 30 seconds of real time to appear.
    pub async fn wait_for(&self, parts: &[&str]) -> String {
        let deadline = Instant::now() + Duration::from_secs(30);
        while self.matching(parts).is_empty() && Instant::now() < deadline {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        self.expect(parts)
    }

    /// Forgets the lines so far.
    pub fn clear(&self) {
        self.lines.0.lock().unwrap().clear();
    }
}

#[derive(Debug, Clone, Default)]
struct Lines(Arc<Mutex<Vec<String>>>);

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = event.metadata().level().to_string();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| match field.name() {
            "message" => write!(line, " {value:?}").unwrap(),
            name => write!(line, " {name}={value:?}").unwrap(),
        });
        self.0.lock().unwrap().push(line);
    }
}
