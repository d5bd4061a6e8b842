//! A response's body that holds its request's slots.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

use actix_web::{
    body::{BodySize, BoxBody, EitherBody, MessageBody},
    web::Bytes,
};
use pin_project_lite::pin_project;

use crate::http::Slots;

/// A body that holds `slots` until it ends or is dropped, unless it is complete already.
pub(super) fn holding<B: MessageBody + 'static>(body: B, slots: Option<Slots>) -> EitherBody<B> {
    if slots.is_none() || matches!(body.size(), BodySize::None | BodySize::Sized(0)) {
        return EitherBody::left(body);
    }
    EitherBody::right(match body.try_into_bytes() {
        Ok(bytes) => BoxBody::new(bytes),
        Err(body) => BoxBody::new(Holding { body, slots }),
    })
}

pin_project! {
    struct Holding<B> {
        #[pin]
        body: B,
        slots: Option<Slots>,
    }
}

impl<B: MessageBody> MessageBody for Holding<B> {
    type Error = B::Error;

    fn size(&self) -> BodySize {
        self.body.size()
    }

    fn poll_next(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, B::Error>>> {
        let this = self.project();
        let chunk = ready!(this.body.poll_next(cx));
        if !matches!(chunk, Some(Ok(_))) {
            *this.slots = None;
        }
        Poll::Ready(chunk)
    }
}
