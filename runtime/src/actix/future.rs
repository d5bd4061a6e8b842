use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use actix_web::body::EitherBody;
use actix_web::dev::{RequestHead, ServiceRequest, ServiceResponse};
use actix_web::test::TestRequest;
use actix_web::{Error, HttpRequest};
use pin_project_lite::pin_project;

use crate::http::Visit;
use crate::site::Site;

pin_project! {
    /// The future of [`RateLimitService`](super::RateLimitService).
    ///
    /// # Cancel safety
    ///
    /// Dropping it frees the request's slot, or its place in the queue.
    pub struct ResponseFuture<F> {
        // Not polled until the request is admitted.
        #[pin]
        routed: F,
        // Kept only while a refusal is possible.
        head: Option<Box<RequestHead>>,
        visit: Visit,
    }
}

impl<F> ResponseFuture<F> {
    pub(super) fn new(visit: Visit, routed: F, head: Option<RequestHead>) -> Self {
        Self { routed, head: head.filter(|_| !visit.is_admitted()).map(Box::new), visit }
    }
}

impl<F, B> Future for ResponseFuture<F>
where
    F: Future<Output = Result<ServiceResponse<B>, Error>>,
{
    type Output = Result<ServiceResponse<EitherBody<B>>, Error>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        if let Err(rejected) = ready!(this.visit.poll_admitted(cx)) {
            let request = stand_in(*this.head.take().unwrap_or_default());
            return Poll::Ready(Ok(request.error_response(rejected).map_into_right_body()));
        }
        let response = ready!(this.visit.enter(|| this.routed.poll(cx)));
        this.visit.finish(|site| advice(site, response.as_ref().ok()?.request()));
        Poll::Ready(response.map(ServiceResponse::map_into_left_body))
    }
}

/// A request for a refusal to answer. `TestRequest` is the only way that actix offers to make one.
fn stand_in(head: RequestHead) -> ServiceRequest {
    let mut request = TestRequest::default().to_srv_request();
    request.match_info_mut().get_mut().update(&head.uri);
    *request.head_mut() = head;
    request
}

fn advice(site: &'static Site, request: &HttpRequest) -> Option<&'static str> {
    if site.is_below_route_attribute() {
        return Some("move `#[rate_limit]` above its route attribute");
    }
    // A route attribute names the resource after its function.
    match request.match_name() {
        Some(name) if site.function().rsplit("::").next() != Some(name) => None,
        Some(_) => Some(
            "make `RateLimit` the first `wrap`, with no async middleware between it and the route",
        ),
        None => Some(
            "write `.to(throttlebox::actix::limited(handler))`, and make `RateLimit` the first \
             `wrap`, with no async middleware between it and the route",
        ),
    }
}

impl<F> fmt::Debug for ResponseFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
