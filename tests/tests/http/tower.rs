//! The layer around a service that is not axum's.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::task::{Context, Poll};

use axum::http::{Request, Response};
use futures_util::FutureExt;
use throttlebox::axum::RateLimitLayer;
use throttlebox::{Limiter, test_util::Sandbox};
use tower_layer::Layer;
use tower_service::Service;

/// Insists on tower's contract: only the instance that reported itself ready may be called.
struct Strict {
    ready: bool,
}

impl Clone for Strict {
    fn clone(&self) -> Self {
        Self { ready: false }
    }
}

impl Service<Request<()>> for Strict {
    type Response = Response<String>;
    type Error = Infallible;
    type Future = Ready<Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        self.ready = true;
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Request<()>) -> Self::Future {
        assert!(std::mem::take(&mut self.ready), "called before it was ready");
        ready(Ok(Response::new(String::new())))
    }
}

#[tokio::test(start_paused = true)]
async fn a_dropped_request_gives_up_its_slot_or_its_place() {
    let _sandbox = Sandbox::new();
    let mut service = RateLimitLayer::new().layer(Strict { ready: false });
    let mut call = || {
        std::future::poll_fn(|cx| service.poll_ready(cx)).now_or_never().unwrap().unwrap();
        service.call(Request::new(()))
    };
    let mut holders: Vec<_> = (0..100).map(|_| call()).collect();
    let (mut leaver, mut waiter) = (call(), call());
    assert!((&mut leaver).now_or_never().is_none() && (&mut waiter).now_or_never().is_none());

    drop((leaver, holders.pop()));
    assert_eq!((&mut waiter).await.unwrap().status(), 200);
    let stats = Limiter::named("default").stats();
    assert_eq!((stats.in_flight(), stats.waiting()), (99, 0));
}
