//! Takes the commonest request through the layer without making its frame.
//!
//! Such a request says nothing of who is calling but its address, and the short cuts can decide its
//! limits. The little that the layer has learnt stays in the request's future, and is lent to the
//! thread while that runs. The first code to ask for the context has the frame made from it, and
//! from then on the request is an ordinary [`Visit`].

use std::cell::{Cell, OnceCell};
use std::sync::Arc;

use super::facts::Facts;
use super::frame::{RequestFrame, address};
use super::handler::Handler;
use super::{Edge, Identity, Request, Slots, Target, Template, Visit};
use crate::limit::{Begun, Call, Limit, Quick};
use crate::routes::{EdgeConfig, Found, UNMATCHED};
use crate::rule::ResponseHeaders;
use crate::site::Site;
use crate::{By, Context, Key, Permit, Rejected, ToKey};

scoped_tls::scoped_thread_local!(static CURRENT: Express);

/// Dropping it frees the request's slots.
pub(crate) struct Express {
    edge: Arc<Edge>,
    target: Target,
    address: Result<Key<'static>, &'static str>,
    /// Where requests with its template are counted.
    route: usize,
    /// Whether the body holds the slots of the default limit, and those of the others.
    body_holds: (bool, bool),
    permit: Cell<Option<Permit>>,
    /// The annotated handler has been given its verdict.
    is_entered: Cell<bool>,
    /// It has been counted, or has left that to its visit.
    is_settled: Cell<bool>,
    visit: OnceCell<Visit>,
}

impl Express {
    /// The request and its verdict. With `None`, nothing has been charged.
    #[inline]
    pub(super) fn admit(
        edge: &Arc<Edge>,
        (config, found): (&EdgeConfig, &Found<'_>),
        request: &impl Request,
        target: Target,
    ) -> Option<(Self, Option<Rejected>)> {
        let settings = &*config.settings;
        if Context::in_request()
            || found.exempt
            || edge.options.exempts(request)
            || settings.headers != ResponseHeaders::Off
            || settings.caller_header.is_some()
            || says_more(edge, request)
        {
            return None;
        }
        let template = request.lent_template().or(found.template).unwrap_or(UNMATCHED);
        let route = edge.registry.observer.requests.place(template)?;
        let address = address(request, settings);
        let key = |by: &By| match (by, &address) {
            (By::Ip, Ok(address)) => address.to_key(),
            (By::Route, _) => template.to_key(),
            _ => Key::MISSING,
        };
        let verdict = match target {
            Target::Plain | Target::Unknown => decide(found, &edge.default, &Call::default(), key),
            Target::Annotated(site, _) => {
                let call = super::handler::fixed_call(site, &Call::default())?;
                decide(found, &site.limit(), &call, key)
            }
            _ => None,
        }?;
        let (permit, refusal) = verdict.map_or_else(|it| (None, Some(it)), |it| (Some(it), None));
        let express = Self {
            edge: Arc::clone(edge),
            target,
            address,
            route,
            body_holds: (settings.default_holds_streams, settings.hold_streams),
            permit: Cell::new(permit),
            is_entered: Cell::new(false),
            is_settled: Cell::new(false),
            visit: OnceCell::new(),
        };
        Some((express, refusal))
    }

    /// Runs a step of the inner service for the request.
    #[inline(always)]
    pub(super) fn enter<R>(&self, step: impl FnOnce() -> R) -> R {
        let context = || CURRENT.with(|express| express.visit().context().clone());
        CURRENT.set(self, || Context::deferred(context, step))
    }

    /// Asks the request that is being served, if it has no frame yet.
    #[inline(always)]
    fn ask<T>(question: impl FnOnce(&Self) -> Option<T>) -> Option<T> {
        let ask = |express: &Self| if express.is_framed() { None } else { question(express) };
        if Context::is_deferred() { CURRENT.with(ask) } else { None }
    }

    /// Whether the request reaches the handler that the layer saw, with nothing added on the way.
    #[inline]
    pub(super) fn passes_checkpoint(request: &impl Request) -> bool {
        let passes = |express: &Self| {
            let known = express.edge.registry.observer.requests.template(express.route);
            express.target != Target::Unknown
                && request.lent_template().is_none_or(|template| template == known)
                && !says_more(&express.edge, request)
        };
        Self::ask(|express| passes(express).then_some(())).is_some()
    }

    /// Decides a call of an annotated function, if that needs no frame.
    #[inline]
    pub(super) fn enter_site(site: &'static Site, call: &Call<'_>) -> Option<Begun> {
        Self::ask(|express| match express.target {
            Target::Annotated(handler, _)
                if std::ptr::eq(handler, site) && !express.is_entered.replace(true) =>
            {
                Some(Begun::free())
            }
            // The frame notes which functions run behind a handler that the layer cannot see.
            Target::Unknown => None,
            _ => site.limit().enter_briefly(call).map(Begun::Done),
        })
    }

    #[inline(always)]
    pub(super) fn is_framed(&self) -> bool {
        self.visit.get().is_some()
    }

    /// The request as an ordinary visit. Nothing is left of it here.
    #[cold]
    pub(super) fn take_visit(&mut self) -> Visit {
        self.visit.take().unwrap_or_else(|| self.make_visit())
    }

    fn visit(&self) -> &Visit {
        self.visit.get_or_init(|| self.make_visit())
    }

    fn make_visit(&self) -> Visit {
        self.is_settled.set(true);
        let template = self.edge.registry.observer.requests.template(self.route);
        let facts = Facts::of((template != UNMATCHED).then(|| Template::Text(template.into())));
        let frame =
            RequestFrame::of_parts(&self.edge, self.address.clone(), facts, self.body_holds);
        frame.take_over(&self.edge);
        let mut state = frame.state.lock();
        state.slots.0.extend(self.permit.take().filter(Permit::holds_slots));
        match self.target.site() {
            Some(_) if self.is_entered.get() => state.handler = Handler::Entered,
            Some(site) => state.handler = Handler::Decided(site, Ok(())),
            None => _ = crate::limit::Exchange::claim_default(&frame),
        }
        drop(state);
        Visit::outermost(Arc::new(frame)).blind(self.target == Target::Unknown)
    }

    /// The inner service has a response. Returns the slots that its body is to hold.
    #[inline]
    pub(super) fn finish(&mut self) -> Option<Slots> {
        self.settle(false);
        let mut permit = self.permit.take().filter(Permit::holds_slots)?;
        self.edge.keep_for_body(&mut permit, self.body_holds);
        permit.holds_slots().then(|| Slots(smallvec::smallvec![permit]))
    }

    #[inline]
    pub(super) fn settle(&self, is_refused: bool) {
        if !self.is_settled.replace(true) {
            self.edge.registry.observer.requests.count_at(self.route, is_refused);
        }
    }
}

impl Drop for Express {
    #[inline]
    fn drop(&mut self) {
        self.settle(false);
    }
}

/// Whether a frame would have to copy more from the request than its address.
#[inline(always)]
fn says_more(edge: &Edge, request: &impl Request) -> bool {
    edge.registry.env.wanted.has_any() || request.extensions().get::<Identity>().is_some()
}

#[inline(always)]
fn decide<'k>(
    found: &Found<'_>,
    own: &Arc<Limit>,
    call: &Call<'_>,
    key: impl FnOnce(&By) -> Key<'k>,
) -> Quick {
    match found.limits[..] {
        [] => match own.enter_briefly(call) {
            None => own.enter_alone(key, (call.cost, call.known_patience())),
            verdict => verdict,
        },
        [route] => route.enter_before(key, (own, call.cost)),
        _ => None,
    }
}
