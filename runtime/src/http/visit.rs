use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll, ready};

use super::advice::Lookout;
use super::frame::RequestFrame;
use crate::limit::Begun;
use crate::site::Site;
use crate::{Context, Permit, Rejected};

/// One request's way through one layer. Dropping it frees its slot, or its place in the queue.
pub(crate) struct Visit {
    /// `None` if the request is another layer's.
    context: Option<Context>,
    admission: Admission,
    /// Present if the layer could not tell which handler it stands before.
    lookout: Option<Lookout>,
}

enum Admission {
    Admitted {
        _permit: Option<Permit>,
    },
    /// Queued, or refused.
    Open(Begun),
}

impl Admission {
    const FREE: Self = Self::Admitted { _permit: None };
}

impl Visit {
    pub(super) fn new(frame: RequestFrame) -> Self {
        Self {
            context: Some(Context::from_frame(Arc::new(frame))),
            ..Self::left_to_another_layer()
        }
    }

    pub(super) fn left_to_another_layer() -> Self {
        Self { context: None, admission: Admission::FREE, lookout: None }
    }

    /// Makes the visit wait on what `begin` starts.
    pub(super) fn taking(mut self, begin: impl FnOnce(&Context) -> Begun) -> Self {
        self.admission = match self.context.as_ref().map(begin) {
            Some(Begun::Done(Ok(permit))) => Admission::Admitted { _permit: Some(permit) },
            Some(begun) => Admission::Open(begun),
            None => Admission::FREE,
        };
        self
    }

    pub(super) fn with_lookout(self, lookout: Lookout) -> Self {
        Self { lookout: Some(lookout), ..self }
    }

    pub(crate) fn is_admitted(&self) -> bool {
        matches!(self.admission, Admission::Admitted { .. })
    }

    #[cfg(feature = "axum")]
    pub(crate) fn is_refused(&self) -> bool {
        matches!(self.admission, Admission::Open(Begun::Done(Err(_))))
    }

    /// Waits for admission. It must not be polled again after a refusal.
    pub(crate) fn poll_admitted(
        &mut self,
        cx: &mut task::Context<'_>,
    ) -> Poll<Result<(), Rejected>> {
        if let Admission::Open(begun) = &mut self.admission {
            let permit = ready!(Pin::new(begun).poll(cx))?;
            self.admission = Admission::Admitted { _permit: Some(permit) };
        }
        Poll::Ready(Ok(()))
    }

    /// Runs a step of the inner service in the request's frame.
    #[inline]
    pub(crate) fn enter<R>(&mut self, step: impl FnOnce() -> R) -> R {
        match (&mut self.context, &mut self.lookout) {
            (Some(context), Some(lookout)) => lookout.watch(|| context.enter(step)),
            (Some(context), None) => context.enter(step),
            (None, _) => step(),
        }
    }

    /// The response's head is ready, so the default slot is free: a long stream must not starve
    /// every other route.
    ///
    /// If an annotated function ran that the layer did not see coming, `advise` says what to
    /// change, or `None` if that function cannot be the handler.
    pub(crate) fn finish(&mut self, advise: impl FnOnce(&'static Site) -> Option<&'static str>) {
        self.admission = Admission::FREE;
        if let Some(lookout) = self.lookout.take() {
            lookout.report(advise);
        }
    }
}
