//! Takes the commonest request through the layer without making its frame.
//!
//! Such a request says nothing of who is calling but its address, and the short cuts can decide its
//! limits. The little that the layer has learnt stays in the request's future, and is lent to the
//! thread while that runs. The first code to ask for the context has the frame made from it, and
//! from then on the request is an ordinary [`Visit`].

use std::{
    cell::{Cell, OnceCell},
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    Edge, Identity, Post, Request, Slots, Target, Template, Visit, Way,
    admission::Admission,
    edge::BodyHolds,
    facts::Facts,
    frame::{Address, RequestFrame, address},
    handler::{Handler, fixed_call},
};
use crate::{
    By, Context, Key, Permit, Rejected, ToKey,
    limit::{Begun, Call, Exchange},
    routes::{Found, UNMATCHED},
    rule::{ResponseHeaders, Settings},
    site::{OnReject, Site},
};

scoped_tls::scoped_thread_local!(static CURRENT: Express);

/// Dropping it frees the request's slots.
pub(crate) struct Express {
    post: Arc<Post>,
    /// The handler, if it is annotated.
    site: Option<&'static Site>,
    address: Address,
    /// Where requests with its template are counted.
    route: usize,
    permit: Cell<Option<Permit>>,
    frame: OnceCell<Arc<RequestFrame>>,
    body_holds: BodyHolds,
    /// The layer cannot see the handler.
    is_blind: bool,
    /// It has passed a checkpoint.
    is_at_handler: Cell<bool>,
    /// The annotated handler has been given its verdict.
    is_entered: Cell<bool>,
    /// It has been counted, or has left that to its frame.
    is_settled: Cell<bool>,
}

impl Express {
    /// With `None`, nothing has been charged.
    #[inline(always)]
    pub(super) fn admit(
        post: &Arc<Post>,
        target: Target,
        settings: &Settings,
        found: &Found<'_>,
        request: &impl Request,
    ) -> Option<Way> {
        let edge = &*post.edge;
        if Context::in_request()
            || found.exempt
            || edge.options.exempts(request)
            || settings.headers != ResponseHeaders::Off
            || settings.caller_header.is_some()
            || says_more(edge, request)
        {
            return None;
        }
        let handlers;
        let (own, call) = match target {
            Target::Plain | Target::Unknown => (&edge.default, Call::default()),
            Target::Annotated(site, _) => {
                handlers = site.limit();
                (&*handlers, fixed_call(site, Call::default())?)
            }
            _ => return None,
        };
        let template = request.lent_template().or(found.template).unwrap_or(UNMATCHED);
        let (route, address) = (post.route(template)?, address(request, settings));
        let key = |by: &By| key(by, &address, template);
        let verdict = match found.limits[..] {
            [] => match own.enter_briefly(&call) {
                None => own.enter_alone(key, call.cost, call.known_patience()),
                verdict => verdict,
            },
            [route] => route.enter_before(key, own, call.cost),
            _ => None,
        }?;
        let express = |permit| Self {
            post: Arc::clone(post),
            site: target.site(),
            address,
            route,
            permit: Cell::new(permit),
            frame: OnceCell::new(),
            body_holds: BodyHolds::of(settings),
            is_blind: matches!(target, Target::Unknown),
            is_at_handler: Cell::new(false),
            is_entered: Cell::new(false),
            is_settled: Cell::new(false),
        };
        Some(match verdict {
            Ok(permit) => Way::Express(express(Some(permit))),
            // A hook, or a handler that deals with its own refusals, needs the frame.
            Err(rejected)
                if edge.options.has_hook()
                    || target.site().is_some_and(|it| it.on_reject() != OnReject::Plain) =>
            {
                Way::Visit(express(None).refused(rejected))
            }
            Err(rejected) => {
                edge.registry.observer.requests.count_at(route, true);
                Way::Refused(rejected)
            }
        })
    }

    fn refused(mut self, rejected: Rejected) -> Visit {
        let visit = self.take_visit();
        let admission = match self.site {
            Some(site) => Admission::refused(visit.context(), site, rejected),
            None => Admission::Refused(rejected),
        };
        visit.taking(admission)
    }

    /// Runs a step of the inner service for the request.
    #[inline(always)]
    pub(super) fn enter<R>(&self, step: impl FnOnce() -> R) -> R {
        let context =
            || CURRENT.with(|express| Context::from_frame(Arc::clone(express.frame()) as _));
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
        let passes = |express: &Self| !express.is_blind && !says_more(&express.post.edge, request);
        Self::ask(|express| passes(express).then(|| express.is_at_handler.set(true))).is_some()
    }

    /// Decides a call of an annotated function, if that needs no frame.
    #[inline]
    pub(super) fn enter_site(site: &'static Site, call: &Call<'_>) -> Option<Begun> {
        Self::ask(|express| {
            let is_handler = express.site.is_some_and(|handler| std::ptr::eq(handler, site));
            if is_handler && !express.is_entered.replace(true) {
                Some(Begun::free())
            } else if express.is_blind {
                // The frame notes which functions run behind a handler that the layer cannot see.
                None
            } else {
                site.limit().enter_briefly(call).map(Begun::Done)
            }
        })
    }

    #[inline(always)]
    pub(super) fn is_framed(&self) -> bool {
        self.frame.get().is_some()
    }

    /// The request as an ordinary visit. Nothing is left of it here.
    #[cold]
    pub(super) fn take_visit(&mut self) -> Visit {
        let frame = self.frame.take().unwrap_or_else(|| self.make_frame());
        Visit::outermost(frame).blind(self.is_blind)
    }

    fn frame(&self) -> &Arc<RequestFrame> {
        self.frame.get_or_init(|| self.make_frame())
    }

    fn make_frame(&self) -> Arc<RequestFrame> {
        self.is_settled.set(true);
        let edge = &self.post.edge;
        let template = edge.registry.observer.requests.template(self.route);
        let template = template.filter(|&it| it != UNMATCHED).map(|it| Template::Text(it.into()));
        let address = self.address.clone();
        let frame = RequestFrame::of_parts(edge, address, Facts::of(template), self.body_holds);
        frame.take_over(edge);
        frame.is_at_handler.store(self.is_at_handler.get(), Relaxed);
        let mut state = frame.state.lock();
        state.slots.0.extend(self.permit.take().filter(Permit::holds_slots));
        match self.site {
            Some(_) if self.is_entered.get() => state.handler = Handler::Entered,
            Some(site) => state.handler = Handler::Decided(site, Ok(())),
            None => _ = frame.claim_default(),
        }
        drop(state);
        Arc::new(frame)
    }

    /// The inner service has a response. Returns the slots that its body is to hold.
    #[inline]
    pub(super) fn finish(&mut self) -> Option<Slots> {
        self.settle();
        let mut permit = self.permit.take().filter(Permit::holds_slots)?;
        self.post.edge.keep_for_body(&mut permit, self.body_holds);
        permit.holds_slots().then(|| Slots(smallvec::smallvec![permit]))
    }

    #[inline]
    fn settle(&self) {
        if !self.is_settled.replace(true) {
            self.post.edge.registry.observer.requests.count_at(self.route, false);
        }
    }
}

impl Drop for Express {
    #[inline]
    fn drop(&mut self) {
        self.settle();
        if self.is_framed() {
            drop(self.take_visit());
        }
    }
}

/// The value of `by`, from the address and the template.
#[inline(always)]
fn key<'a>(by: &By, address: &'a Address, template: &'a str) -> Key<'a> {
    match (by, address) {
        (By::Ip, Ok(address)) => address.to_key(),
        (By::Route, _) => template.to_key(),
        _ => Key::MISSING,
    }
}

/// Whether a frame would have to copy more from the request than its address.
#[inline(always)]
fn says_more(edge: &Edge, request: &impl Request) -> bool {
    edge.registry.env.wanted.has_any() || request.extensions().get::<Identity>().is_some()
}
