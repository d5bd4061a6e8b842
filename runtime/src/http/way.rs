//! One request's way through a [`Post`](super::Post), with a frame or without.

use std::task::{self, Poll};

use super::{Refusal, Response, Slots, Visit, express::Express};
use crate::Rejected;

/// Dropping it frees the request's slots, or its place in the queue.
pub(crate) enum Way {
    Express(Express),
    /// Refused with no frame, and so with the standard response.
    Refused(Rejected),
    Visit(Visit),
}

impl Way {
    #[inline]
    pub(crate) fn is_admitted(&self) -> bool {
        match self {
            Self::Express(_) => true,
            Self::Refused(_) => false,
            Self::Visit(visit) => visit.is_admitted(),
        }
    }

    pub(crate) fn is_waiting(&self) -> bool {
        matches!(self, Self::Visit(visit) if visit.is_waiting())
    }

    /// Waits for admission. It must not be polled again after a refusal.
    #[inline]
    pub(crate) fn poll_admitted<R: Response>(
        &mut self,
        cx: &mut task::Context<'_>,
    ) -> Poll<Result<(), R>> {
        match self {
            Self::Express(_) => Poll::Ready(Ok(())),
            Self::Refused(rejected) => Poll::Ready(Err(R::new(Refusal::new(rejected)))),
            Self::Visit(visit) => visit.poll_admitted(cx),
        }
    }

    /// Runs a step of the inner service for the request.
    #[inline(always)]
    pub(crate) fn enter<R>(&mut self, step: impl FnOnce() -> R) -> R {
        match self {
            Self::Express(express) => express.enter(step),
            Self::Refused(_) => step(),
            Self::Visit(visit) => visit.enter(step),
        }
    }

    /// The inner service has a response. Returns the slots that its body is to hold, or else the
    /// visit that has to finish it.
    #[inline]
    pub(crate) fn finish(&mut self) -> Result<Option<Slots>, &mut Visit> {
        if let Self::Express(express) = self
            && express.is_framed()
        {
            *self = Self::Visit(express.take_visit());
        }
        match self {
            Self::Express(express) => Ok(express.finish()),
            Self::Refused(_) => Ok(None),
            Self::Visit(visit) => Err(visit),
        }
    }
}
