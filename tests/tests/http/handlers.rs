//! What both applications run.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use actix_web::{HttpRequest, dev::Payload};
use axum::http::request::Parts;
use throttlebox::{Rejected, rate_limit};
use tokio::sync::Semaphore;

/// Keeps requests in flight for as long as a test wants.
pub struct Latch {
    entered: AtomicUsize,
    releases: Semaphore,
}

impl Latch {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { entered: AtomicUsize::new(0), releases: Semaphore::new(0) })
    }

    /// How many handlers have started.
    pub fn entered(&self) -> usize {
        self.entered.load(SeqCst)
    }

    /// Lets the handler that has been held longest go on.
    pub fn release_one(&self) {
        self.releases.add_permits(1);
    }
}

/// A handler's body, as an extractor. With the query `?hold` it lasts until it is released.
pub struct Work {
    latch: Arc<Latch>,
    hold: bool,
}

impl Work {
    fn new(latch: &Arc<Latch>, query: Option<&str>) -> Self {
        Self { latch: Arc::clone(latch), hold: query == Some("hold") }
    }

    pub async fn run(self) -> &'static str {
        self.latch.entered.fetch_add(1, SeqCst);
        if self.hold {
            self.latch.releases.acquire().await.unwrap().forget();
        }
        "done"
    }
}

impl axum::extract::FromRequestParts<Arc<Latch>> for Work {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, latch: &Arc<Latch>) -> Result<Self, Infallible> {
        Ok(Self::new(latch, parts.uri.query()))
    }
}

impl actix_web::FromRequest for Work {
    type Error = Infallible;
    type Future = Ready<Result<Self, Infallible>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(Ok(Self::new(request.app_data().unwrap(), request.uri().query())))
    }
}

pub async fn plain(work: Work) -> &'static str {
    work.run().await
}

#[rate_limit(conf_key = "own", permits = 2, max_wait = "0s")]
pub async fn own(work: Work) -> &'static str {
    work.run().await
}

#[rate_limit(conf_key = "other", permits = 1, max_wait = "0s")]
pub async fn other(work: Work) -> &'static str {
    work.run().await
}

#[rate_limit(conf_key = "unsized")]
pub async fn without_permits(work: Work) -> &'static str {
    work.run().await
}

pub async fn calls_helper(work: Work) -> Result<&'static str, Rejected> {
    other(work).await
}

pub async fn calls_helper_without_permits(work: Work) -> Result<&'static str, Rejected> {
    without_permits(work).await
}

#[rate_limit(conf_key = "unsized_too")]
pub async fn nests_without_permits(work: Work) -> Result<&'static str, Rejected> {
    without_permits(work).await
}

pub async fn panics() -> &'static str {
    panic!("a handler's panic, on purpose")
}

/// A body that never ends.
pub fn endless() -> impl futures_util::Stream<Item = Result<axum::body::Bytes, Infallible>> {
    use futures_util::{StreamExt, stream};
    stream::iter([Ok("first".into())]).chain(stream::pending())
}
