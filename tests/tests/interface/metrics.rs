//! The name and kind of every metric, as a recorder is told of them.

use std::{cell::RefCell, collections::BTreeSet};

use metrics::{Counter, Gauge, Histogram, Key, KeyName, Metadata, Recorder, SharedString, Unit};

use crate::snapshot;

#[derive(Default)]
struct Described(RefCell<BTreeSet<String>>);

impl Described {
    fn add(&self, name: &KeyName, kind: &str) {
        self.0.borrow_mut().insert(format!("{} {kind}", name.as_str()));
    }
}

impl Recorder for Described {
    fn describe_counter(&self, name: KeyName, _: Option<Unit>, _: SharedString) {
        self.add(&name, "counter");
    }

    fn describe_gauge(&self, name: KeyName, _: Option<Unit>, _: SharedString) {
        self.add(&name, "gauge");
    }

    fn describe_histogram(&self, name: KeyName, _: Option<Unit>, _: SharedString) {
        self.add(&name, "histogram");
    }

    fn register_counter(&self, _: &Key, _: &Metadata<'_>) -> Counter {
        Counter::noop()
    }

    fn register_gauge(&self, _: &Key, _: &Metadata<'_>) -> Gauge {
        Gauge::noop()
    }

    fn register_histogram(&self, _: &Key, _: &Metadata<'_>) -> Histogram {
        Histogram::noop()
    }
}

#[test]
fn the_metrics_are_those_of_the_snapshot() {
    let described = Described::default();
    metrics::with_local_recorder(&described, throttlebox::metrics::publish);
    snapshot::compare("metrics", &Vec::from_iter(described.0.into_inner()));
}
