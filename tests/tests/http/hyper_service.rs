//! The layer on hyper, with no router.

use std::convert::Infallible;

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service as _, service_fn};
use hyper::{Request, Response};
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use throttlebox::{Context, Format, axum::RateLimitLayer};
use throttlebox_tests::{http::Client, logs::Logs, stage::Stage};
use tokio::net::TcpListener;
use tower_layer::Layer;

/// Answers with the entry.
#[derive(Clone)]
struct Entry;

impl tower_service::Service<Request<Incoming>> for Entry {
    type Response = Response<String>;
    type Error = Infallible;
    type Future = std::future::Ready<Result<Self::Response, Infallible>>;

    fn poll_ready(
        &mut self,
        _: &mut std::task::Context<'_>,
    ) -> std::task::Poll<Result<(), Infallible>> {
        Ok(()).into()
    }

    fn call(&mut self, _: Request<Incoming>) -> Self::Future {
        let entry = Context::current().entry_name().unwrap_or_default().to_owned();
        std::future::ready(Ok(Response::new(entry)))
    }
}

async fn serve(tells_peer: bool) -> Client {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = Client::new(listener.local_addr().unwrap());
    let limited = TowerToHyperService::new(RateLimitLayer::new().layer(Entry));
    tokio::spawn(async move {
        while let Ok((stream, peer)) = listener.accept().await {
            let limited = limited.clone();
            let service = service_fn(move |mut request: Request<Incoming>| {
                if tells_peer {
                    request.extensions_mut().insert(peer);
                }
                limited.call(request)
            });
            tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
        }
    });
    client
}

#[tokio::test]
async fn routes_apply_with_or_without_the_peers_address() {
    for tells_peer in [true, false] {
        let limits = "routes = [{ path = '/api/{id}', rules = { permits = '1/min', by = 'ip' } }]";
        let (_stage, logs) = (Stage::new(limits, Format::Toml).await, Logs::capture());
        let client = serve(tells_peer).await;
        assert_eq!(client.get("/api/1").await.body().await, "/api/{id}");
        assert_eq!(client.get("/api/2").await.status, 429);
        assert_eq!(client.get("/other").await.status, 200);
        let warnings = logs.matching(&["WARN", "no peer address", "SocketAddr"]);
        assert_eq!(warnings.len(), usize::from(!tells_peer));
    }
}
