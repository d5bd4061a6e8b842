use std::sync::Arc;

use crate::context::Exchange;
use crate::context::Frame;
use crate::limit::Limit;
use crate::{By, Key};

/// What everything that runs for one request can learn about it. A request has one, however many
/// layers it passes.
pub(super) struct RequestFrame {
    pub(super) exchange: Exchange,
}

impl RequestFrame {
    pub(super) fn new(default: Arc<Limit>) -> Self {
        Self { exchange: Exchange::new(default) }
    }
}

impl Frame for RequestFrame {
    fn caller(&self) -> Option<&str> {
        None
    }

    fn entry(&self) -> Option<&str> {
        None
    }

    fn key(&self, _: &By) -> Key<'_> {
        Key::MISSING
    }

    fn exchange(&self) -> Option<&Exchange> {
        Some(&self.exchange)
    }
}
