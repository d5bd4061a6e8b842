//! The handler's end of a request: a last look at its head, and the verdict that the layer left.

use std::{
    sync::atomic::Ordering::Relaxed,
    task::{self, Poll},
};

#[cfg(feature = "axum")]
use super::express::Express;
use super::{
    Request, Response, Target,
    admission::{Admission, Own},
    answer,
    frame::RequestFrame,
};
use crate::{
    Context, Rejected,
    limit::{Begun, Call, Part, Patience},
    site::{OnReject, Site},
};

/// How far the limit of a request's annotated handler has got.
#[derive(Default)]
pub(super) enum Handler {
    #[default]
    Unseen,
    /// The function takes its limit itself, unless something does before it.
    Expected(&'static Site),
    /// It has been taken for the function, which starts only once it has the verdict.
    Decided(&'static Site, Result<(), Rejected>),
    Entered,
}

impl Handler {
    pub(super) fn is_unseen(&self) -> bool {
        matches!(self, Self::Unseen)
    }

    fn is_decided_for(&self, site: &Site) -> bool {
        matches!(self, Self::Decided(known, _) if std::ptr::eq(*known, site))
    }

    /// Notes that `site` is the handler, and that the caller `decides` for it. False if that has
    /// been done already.
    pub(super) fn expect(&mut self, site: &'static Site, decides: bool) -> bool {
        if self.is_decided_for(site) {
            return false;
        }
        *self = if decides { Self::Decided(site, Ok(())) } else { Self::Expected(site) };
        true
    }

    fn take_for(&mut self, site: &Site) -> Option<Self> {
        let (Self::Expected(known) | Self::Decided(known, _)) = self else { return None };
        std::ptr::eq(*known, site).then(|| std::mem::replace(self, Self::Entered))
    }
}

/// `call` on the handler's terms, if those are known without its arguments.
#[inline(always)]
pub(super) fn fixed_call<'a>(site: &Site, call: Call<'a>) -> Option<Call<'a>> {
    let (cost, priority) = site.fixed_call()?;
    let waits = site.on_reject() == OnReject::Wait;
    let patience = if waits { Patience::Queued } else { Patience::Bounded };
    Some(Call { cost, priority, patience, ..call })
}

/// Decides a call of an annotated function that runs for a request.
#[inline]
pub(crate) fn enter(site: &'static Site, call: Call<'_>) -> Begun {
    #[cfg(feature = "axum")]
    if let Some(begun) = Express::enter_site(site, &call) {
        return begun;
    }
    let context = Context::current();
    let Some(frame) = RequestFrame::of(&context) else { return site.limit().enter(&call) };
    let handler = {
        let mut state = frame.state.lock();
        state.first_entered.get_or_insert(site);
        state.handler.take_for(site)
    };
    let call = Call { context: Some(&context), report: frame.report.as_ref(), ..call };
    match handler {
        Some(Handler::Decided(_, Ok(()))) => Begun::free(),
        Some(Handler::Decided(_, Err(rejected))) => Begun::Done(Err(rejected)),
        Some(_) => site.limit().enter(&call).for_request(&context),
        None => site.limit().enter(&call),
    }
}

/// The last place at which a request has its head and its whole body: past all middleware, and
/// before the extractors. It takes what the layers could not.
pub(crate) struct Checkpoint(
    /// Boxed, so that a request that passes at once carries one word.
    Option<Box<(Context, Admission)>>,
);

impl Checkpoint {
    #[inline(always)]
    pub(crate) fn new(request: &impl Request, target: impl FnOnce() -> Target) -> Self {
        #[cfg(feature = "axum")]
        if Express::passes_checkpoint(request) {
            return Self(None);
        }
        if Context::in_request() { Self::in_frame(request, target()) } else { Self(None) }
    }

    fn in_frame(request: &dyn Request, target: Target) -> Self {
        let context = if target == Target::Unknown { Context::new() } else { Context::current() };
        let Some(frame) = RequestFrame::of(&context) else { return Self(None) };
        frame.look_again(request, None);
        let is_first = !frame.is_at_handler.swap(true, Relaxed);
        let mut state = frame.state.lock();
        let own = match target {
            Target::Annotated(site, _) if is_first && !state.handler.is_decided_for(site) => {
                Own::Handler(site)
            }
            _ => Own::Nothing,
        };
        if matches!(own, Own::Nothing) && state.owed.limits.is_empty() {
            state.owed.part = Part::Whole;
            return Self(None);
        }
        let owed = std::mem::take(&mut state.owed);
        drop(state);
        match Admission::begin(&context, &owed.limits.iter().collect::<Vec<_>>(), owed.part, own) {
            Admission::Admitted => Self(None),
            held_back => Self(Some(Box::new((context, held_back)))),
        }
    }

    /// For a place that cannot wait or refuse, and so only looks.
    #[cfg(feature = "actix")]
    pub(crate) fn pass(request: &dyn Request, site: &'static Site) {
        if let Some(frame) = RequestFrame::of(&Context::current()) {
            frame.look_again(request, None);
            frame.state.lock().handler.expect(site, false);
        }
    }

    /// Names the handler, for a checkpoint that will not know it.
    #[cfg(feature = "actix")]
    pub(crate) fn announce(site: &'static Site) {
        if let Some(frame) = RequestFrame::of(&Context::current()) {
            frame.state.lock().announced = Some(site);
        }
    }

    /// The checkpoint of the handler that was announced, or of a plain one.
    #[cfg(feature = "actix")]
    pub(crate) fn announced(request: &impl Request) -> Self {
        let context = Context::current();
        let site = RequestFrame::of(&context).and_then(|it| it.state.lock().announced.take());
        Self::new(request, || site.map_or(Target::Plain, Target::annotated))
    }

    /// Waits for admission. It must not be polled again after a refusal.
    #[inline]
    pub(crate) fn poll<R: Response>(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<(), R>> {
        let Some((context, admission)) = self.0.as_deref_mut() else { return Poll::Ready(Ok(())) };
        admission.poll(context, cx).map_err(|rejected| answer(&rejected))
    }
}
