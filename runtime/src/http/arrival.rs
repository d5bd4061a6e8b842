//! Which limits a layer takes for a request, and which it leaves to what stands inside it.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use smallvec::SmallVec;

use super::{
    Edge, Request, Target, Visit,
    admission::{Admission, Own},
    frame::{Owed, RequestFrame},
    handler::fixed_call,
};
use crate::{
    Context, Rejected,
    limit::{self, Begun, Call, Limit, Part},
    routes::{EdgeConfig, Found},
    site::Site,
};

/// A request at a layer that has taken nothing for it yet.
pub(crate) struct Arrival<'a> {
    edge: &'a Arc<Edge>,
    visit: Visit,
    /// The limits of its routes, outer first. None if a layer outside has dealt with them.
    routes: SmallVec<[&'a Arc<Limit>; 4]>,
    is_exempt: bool,
}

/// What the routes say of a request.
#[inline]
pub(crate) fn find_routes<'a>(config: &'a EdgeConfig, request: &impl Request) -> Found<'a> {
    if config.routes.is_empty() {
        Found::default()
    } else if is_preflight(request) {
        config.routes.find_preflight(request.path())
    } else {
        config.routes.find(request.method(), request.path())
    }
}

impl Edge {
    pub(crate) fn arrive<'a>(
        self: &'a Arc<Self>,
        config: &EdgeConfig,
        mut found: Found<'a>,
        request: &impl Request,
    ) -> Arrival<'a> {
        let visit = if Context::in_request() {
            Visit::inner(Context::current())
        } else {
            Visit::outermost(Arc::new(RequestFrame::new(
                self,
                request,
                found.template,
                &config.settings,
            )))
        };
        if !visit.is_outermost() {
            let frame = visit.frame();
            let takes_over = !self.options.routes_only && !frame.is_in_hand.load(Relaxed);
            if takes_over {
                // The request's handler is the one behind the layer in charge.
                frame.is_at_handler.store(false, Relaxed);
            }
            frame.look_again(request, Some(self));
            if !takes_over || frame.state.lock().owed.part == Part::Rest {
                found.limits.clear();
            }
        }
        let is_listed = self.options.exempts(request);
        if is_listed {
            found.limits.clear();
            if !self.options.routes_only {
                visit.frame().take_over(self);
            }
        }
        Arrival { edge: self, visit, routes: found.limits, is_exempt: found.exempt || is_listed }
    }
}

fn is_preflight(request: &impl Request) -> bool {
    request.method() == "OPTIONS"
        && request.header("origin").is_some()
        && request.header("access-control-request-method").is_some()
}

impl Arrival<'_> {
    /// Asks the route rules, and charges none, for an adapter that has to pass the request on
    /// before it knows the target. A refusal is the layer's answer.
    #[cfg(feature = "actix")]
    pub(crate) fn probe<R: super::Response>(&self) -> Result<(), R> {
        self.ask_routes(Part::Whole).map_err(|rejected| self.visit.refuse(&rejected))
    }

    /// Runs a step of the inner service in the request's frame.
    #[cfg(feature = "actix")]
    pub(crate) fn enter<R>(&mut self, step: impl FnOnce() -> R) -> R {
        self.visit.enter(step)
    }

    /// For an ordinary layer.
    pub(crate) fn admit(self, target: Target) -> Visit {
        #[cfg(feature = "admin")]
        if target == Target::StatusPage {
            return self.visit;
        }
        let frame = self.visit.frame();
        if target == Target::Layer {
            if frame.is_in_hand.load(Relaxed) {
                return self.visit;
            }
            // The inner layer takes them together with the handler's.
            let verdict = self.ask_routes(Part::Known);
            if verdict.is_ok() && !self.routes.is_empty() {
                let limits = self.routes.iter().copied().cloned().collect();
                frame.state.lock().owed = Owed { limits, part: Part::Whole };
            }
            return self.visit.taking(verdict.into());
        }

        let is_in_charge = frame.take_over(self.edge);
        let owed = match self.visit.is_outermost() {
            true => Owed::default(),
            false => std::mem::take(&mut frame.state.lock().owed),
        };
        let rest: Vec<_> = owed.limits.iter().collect();
        let routes: &[_] = match owed.part {
            Part::Rest => &rest,
            _ if is_in_charge => &self.routes,
            _ => &[],
        };
        let own = match target {
            _ if frame.is_at_handler.load(Relaxed) && !is_in_charge => Own::Nothing,
            // It cannot be charged yet, but if it refuses now the routes are not charged either.
            Target::Annotated(site, _) if is_early_for(frame, site) => {
                if let Err(rejected) = self.ask_handler(site) {
                    let admission = Admission::refused(self.visit.context(), site, rejected);
                    return self.visit.taking(admission);
                }
                Own::Nothing
            }
            Target::Annotated(site, _) => Own::Handler(site),
            _ if is_in_charge && !self.is_exempt => Own::Default,
            _ => Own::Nothing,
        };
        let is_blind = target == Target::Unknown && matches!(own, Own::Default);
        let admission = Admission::begin(self.visit.context(), routes, owed.part, own);
        self.visit.taking(admission).blind(is_blind)
    }

    /// For a layer of route rules alone. `has_inner` says that an ordinary one may follow.
    pub(crate) fn admit_routes(self, has_inner: bool) -> Visit {
        if !self.visit.is_outermost() {
            return self.visit;
        }
        let is_left = |limit: &&Arc<Limit>| has_inner && limit.plan.load().needs_identity;
        let limits = self.routes.iter().copied().filter(is_left).cloned().collect();
        self.visit.frame().state.lock().owed = Owed { limits, part: Part::Rest };
        let part = if has_inner { Part::Anonymous } else { Part::Whole };
        let admission = Admission::begin(self.visit.context(), &self.routes, part, Own::Nothing);
        self.visit.taking(admission)
    }

    fn ask_routes(&self, part: Part) -> Result<(), Rejected> {
        match self.routes.is_empty() {
            true => Ok(()),
            false => ask(&self.routes, part, self.visit.frame().call(self.visit.context())),
        }
    }

    fn ask_handler(&self, site: &'static Site) -> Result<(), Rejected> {
        let call = self.visit.frame().call(self.visit.context());
        let call = fixed_call(site, call).filter(|_| !self.routes.is_empty());
        call.map_or(Ok(()), |call| ask(&[&site.limit()], Part::Known, call))
    }
}

/// Whether authentication may yet change what the handler's limit makes of the request. The
/// handler's checkpoint then takes it.
fn is_early_for(frame: &RequestFrame, site: &'static Site) -> bool {
    site.limit().plan.load().needs_identity
        && frame.facts.latest(|look| look.is_identified.then_some(())).is_none()
        && frame.state.lock().handler.is_unseen()
}

fn ask(limits: &[&Arc<Limit>], part: Part, call: Call<'_>) -> Result<(), Rejected> {
    match limit::begin(limits, &Call { dry: true, part, ..call }) {
        Begun::Done(Err(rejected)) => Err(rejected),
        _ => Ok(()),
    }
}
