//! A layer around one service, whose target is known before any request comes.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::{Edge, Request, Target, Way, arrival::find_routes, express::Express};

#[derive(Debug)]
pub(crate) struct Post {
    pub(super) edge: Arc<Edge>,
    target: Target,
    /// An ordinary layer may stand inside this one.
    has_inner: bool,
    /// Where the last request was counted. Behind a router they all have one template.
    last_route: AtomicUsize,
}

impl Post {
    pub(crate) fn new(edge: &Arc<Edge>, target: Target, has_inner: bool) -> Arc<Self> {
        Arc::new(Self { edge: Arc::clone(edge), target, has_inner, last_route: 0.into() })
    }

    /// What a layer outside sees. An ordinary layer hides the handler.
    pub(crate) fn shown(&self) -> Target {
        if self.edge.options.routes_only { self.target } else { Target::Layer }
    }

    /// Takes what this layer takes for a request.
    #[inline(always)]
    pub(crate) fn admit(self: &Arc<Self>, request: &impl Request) -> Way {
        let (edge, target) = (&self.edge, self.target.for_method(request.method()));
        let config = edge.config();
        let found = find_routes(&config, request);
        if edge.options.routes_only {
            return Way::Visit(edge.arrive(&config, found, request).admit_routes(self.has_inner));
        }
        match Express::admit(self, target, &config.settings, &found, request) {
            Some(way) => way,
            None => Way::Visit(edge.arrive(&config, found, request).admit(target)),
        }
    }

    /// Where requests with this template are counted.
    #[inline(always)]
    pub(super) fn route(&self, template: &str) -> Option<usize> {
        let (requests, last) =
            (&self.edge.registry.observer.requests, self.last_route.load(Relaxed));
        if requests.template(last) == Some(template) {
            return Some(last);
        }
        requests.place(template).inspect(|&place| self.last_route.store(place, Relaxed))
    }
}
