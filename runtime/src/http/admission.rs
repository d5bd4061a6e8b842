//! One decision over a request's route limits and its own.

use std::{
    pin::Pin,
    sync::Arc,
    task::{self, Poll, ready},
};

use smallvec::SmallVec;

use super::{
    frame::RequestFrame,
    handler::{Handler, fixed_call},
};
use crate::{
    Context, Rejected,
    limit::{self, Begun, Call, Exchange, Limit, Part, Waiting},
    site::{OnReject, Site},
};

/// What a request takes besides its routes' limits.
#[derive(Clone, Copy)]
pub(super) enum Own {
    Nothing,
    Default,
    Handler(&'static Site),
}

/// Whatever it is granted goes to the request's frame.
#[derive(Default)]
pub(super) enum Admission {
    #[default]
    Admitted,
    /// With the handler whose limit is among those that it waits for.
    Queued(Waiting, Option<&'static Site>),
    Refused(Rejected),
}

impl Admission {
    pub(super) fn begin(context: &Context, routes: &[&Arc<Limit>], part: Part, own: Own) -> Self {
        let Some(frame) = RequestFrame::of(context) else { return Self::Admitted };
        let (mut handler, mut call) =
            (None, Call { routes: routes.len(), part, ..frame.call(context) });
        let handlers;
        let own = match own {
            Own::Default if frame.claim_default() => Some(frame.default_limit()),
            Own::Handler(site) => {
                let fixed = fixed_call(site, call.clone());
                let is_new = frame.state.lock().handler.expect(site, fixed.is_some());
                match fixed.filter(|_| is_new) {
                    Some(fixed) => {
                        (handlers, handler, call) = (site.limit(), Some(site), fixed);
                        Some(&*handlers)
                    }
                    None => None,
                }
            }
            _ => None,
        };
        let begun = match (routes, own) {
            ([], None) => return Self::Admitted,
            ([], Some(own)) => own.enter(&call),
            ([route], None) if part == Part::Whole => route.enter(&call),
            ([route], Some(own)) if part == Part::Whole && call.report.is_none() => route
                .enter_before(|by| call.key_for(by), own, call.cost)
                .map_or_else(|| limit::begin(&[route, own], &call), Begun::Done),
            _ => {
                let limits: SmallVec<[_; 5]> = routes.iter().copied().chain(own).collect();
                limit::begin(&limits, &call)
            }
        };
        match (begun.for_request(context), handler) {
            (Begun::Done(Ok(_)), _) => Self::Admitted,
            (Begun::Done(Err(rejected)), Some(site)) => Self::refused(context, site, rejected),
            (Begun::Done(Err(rejected)), None) => Self::Refused(rejected),
            (Begun::Waiting(waiting), _) => Self::Queued(waiting, handler),
        }
    }

    /// A handler that deals with its own limit's refusals is run, and is handed this one.
    pub(super) fn refused(context: &Context, site: &'static Site, rejected: Rejected) -> Self {
        let is_handlers = |frame: &&RequestFrame| {
            matches!(site.on_reject(), OnReject::Into | OnReject::Fallback)
                && [site.name(), &frame.default_limit().name].contains(&rejected.limit())
        };
        match RequestFrame::of(context).filter(is_handlers) {
            Some(frame) => {
                frame.state.lock().handler = Handler::Decided(site, Err(rejected));
                Self::Admitted
            }
            None => Self::Refused(rejected),
        }
    }

    /// It must not be polled again after a refusal.
    #[inline]
    pub(super) fn poll(
        &mut self,
        context: &Context,
        cx: &mut task::Context<'_>,
    ) -> Poll<Result<(), Rejected>> {
        match self {
            Self::Admitted => Poll::Ready(Ok(())),
            _ => self.poll_held_back(context, cx),
        }
    }

    fn poll_held_back(
        &mut self,
        context: &Context,
        cx: &mut task::Context<'_>,
    ) -> Poll<Result<(), Rejected>> {
        if let Self::Queued(waiting, handler) = self {
            *self = match (ready!(Pin::new(waiting).poll(cx)), *handler) {
                (Err(rejected), Some(site)) => Self::refused(context, site, rejected),
                (verdict, _) => verdict.map(drop).into(),
            };
        }
        Poll::Ready(match std::mem::take(self) {
            Self::Refused(rejected) => Err(rejected),
            _ => Ok(()),
        })
    }
}

impl From<Result<(), Rejected>> for Admission {
    fn from(verdict: Result<(), Rejected>) -> Self {
        verdict.map_or_else(Self::Refused, |()| Self::Admitted)
    }
}
