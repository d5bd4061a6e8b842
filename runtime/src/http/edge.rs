use std::fmt;
use std::sync::Arc;

use super::advice::{Lookout, Told};
use super::frame::RequestFrame;
use super::{Request, Target, Visit};
use crate::Context;
use crate::limit::{self, Call, Limit};
use crate::registry::Registry;

/// What a user sets on a layer.
#[derive(Debug, Clone)]
pub(crate) struct Options {
    pub(crate) default_key: String,
    pub(crate) exempt: Vec<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self { default_key: "default".to_owned(), exempt: Vec::new() }
    }
}

/// A layer's options, joined to the limits that they name. The budgets are the registry's, so any
/// number of these share them.
pub(crate) struct Edge {
    options: Options,
    default: Arc<Limit>,
    told: Arc<Told>,
}

impl Edge {
    pub(crate) fn new(options: Options) -> Self {
        let default = Registry::current().default_limit(&options.default_key);
        Self { told: Told::under(&default), default, options }
    }

    /// The request's visit, if its route makes no difference to that.
    pub(crate) fn screen(&self, request: &impl Request) -> Option<Visit> {
        if Context::current().exchange().is_some() {
            return Some(Visit::left_to_another_layer());
        }
        let exempt = self.options.exempt.iter().any(|path| path == request.path());
        exempt.then(|| Visit::new(self.frame()))
    }

    /// Starts the visit of a request that [`screen`](Self::screen) did not settle.
    pub(crate) fn admit(&self, target: Target) -> Visit {
        match target {
            Target::Layer => Visit::left_to_another_layer(),
            Target::Annotated(..) => Visit::new(self.frame()),
            Target::Plain => self.under_default(),
            Target::Unknown => {
                self.under_default().with_lookout(Lookout::new(Arc::clone(&self.told)))
            }
        }
    }

    fn under_default(&self) -> Visit {
        let frame = self.frame();
        frame.exchange.claim_default();
        Visit::new(frame).taking(|context| {
            limit::begin(&[&self.default], &Call { context: Some(context), ..Call::default() })
        })
    }

    fn frame(&self) -> RequestFrame {
        RequestFrame::new(Arc::clone(&self.default))
    }
}

impl fmt::Debug for Edge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.options.fmt(f)
    }
}
