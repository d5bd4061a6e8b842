use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, mem};

use axum::http::Request;
use axum::response::{IntoResponse, Response};
use pin_project_lite::pin_project;
use tower_service::Service;

use crate::http::Visit;

const ADVICE: &str = "import `get`, `post` and the rest from `throttlebox::axum::routing` in place \
    of `axum::routing`; in a chained method or under `Handler::layer`, write \
    `throttlebox::axum::limited(handler)`; and add the layer with `Router::layer`";

pin_project! {
    /// The future of [`RateLimit`](super::RateLimit).
    ///
    /// # Cancel safety
    ///
    /// Dropping it frees the request's slot, or its place in the queue.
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
        if let Err(rejected) = ready!(this.visit.poll_admitted(cx)) {
            *this.held_back = None;
            return Poll::Ready(Ok(rejected.into_response()));
        }
        if let Some(held_back) = this.held_back.take() {
            let (mut inner, request) = *held_back;
            this.running.set(Some(this.visit.enter(|| inner.call(request))));
        }
        let running = this.running.as_pin_mut().expect("polled after it had completed");
        let response = ready!(this.visit.enter(|| running.poll(cx)));
        this.visit.finish(|_| Some(ADVICE));
        Poll::Ready(response.map(IntoResponse::into_response))
    }
}

impl<S: Service<Request<B>>, B> fmt::Debug for ResponseFuture<S, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
