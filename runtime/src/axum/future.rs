use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, mem};

use axum::http::Request;
use axum::response::{IntoResponse, Response};
use pin_project_lite::pin_project;
use tower_service::Service;

use super::body;
use crate::http::{self, Visit};

const ADVICE: &str = "import `get`, `post` and the rest from `throttlebox::axum::routing` in place \
    of `axum::routing`; in a chained method or under `Handler::layer`, write \
    `throttlebox::axum::limited(handler)`; and add the layer with `Router::layer`";

pin_project! {
    /// The future of [`RateLimit`](super::RateLimit).
    ///
    /// # Cancel safety
    ///
    /// Dropping it frees the request's slots, or its place in the queue.
    pub struct ResponseFuture<S, B> where S: Service<Request<B>> {
        #[pin]
        running: Option<S::Future>,
        // Boxed, so that a request that need not wait does not carry the room for it.
        held_back: Option<Box<(S, Request<B>)>>,
        visit: Visit,
    }
}

impl<S: Service<Request<B>> + Clone, B> ResponseFuture<S, B> {
    pub(super) fn new(mut visit: Visit, inner: &mut S, request: Request<B>) -> Self {
        if visit.is_admitted() {
            let running = Some(visit.enter(|| inner.call(request)));
            return Self { running, held_back: None, visit };
        }
        // The service that reported itself ready is the one that has to be called.
        let held_back = (!visit.is_refused()).then(|| {
            let fresh = inner.clone();
            Box::new((mem::replace(inner, fresh), request))
        });
        Self { running: None, held_back, visit }
    }
}

impl<S: Service<Request<B>, Response: IntoResponse>, B> Future for ResponseFuture<S, B> {
    type Output = Result<Response, S::Error>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        if let Err(refusal) = ready!(this.visit.poll_admitted(cx)) {
            *this.held_back = None;
            return Poll::Ready(Ok(refusal));
        }
        if let Some(held_back) = this.held_back.take() {
            let (mut inner, request) = *held_back;
            this.running.set(Some(this.visit.enter(|| inner.call(request))));
        }
        let running = this.running.as_pin_mut().expect("polled after it had completed");
        let response = this.visit.enter(|| running.poll(cx).map_ok(IntoResponse::into_response));
        let response = ready!(response);
        this.visit.advise(|_| Some(ADVICE));
        let mut response = response?;
        let status = response.status().as_u16();
        let put = |name, value: &[u8]| http::Response::put(&mut response, name, value);
        Poll::Ready(Ok(match this.visit.finish(status, put) {
            Ok(Some(slots)) => response.map(|body| body::holding(body, slots)),
            Ok(None) => response,
            Err(refusal) => refusal,
        }))
    }
}

impl<S: Service<Request<B>>, B> fmt::Debug for ResponseFuture<S, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
