//! Forwards each request to the service that its first segment names.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use axum::body::Body;
use axum::extract::Request;
use axum::http::{StatusCode, Uri};
use axum::response::Response;
use axum::{Router, routing::any};
use hyper_util::client::legacy::{Client, connect::HttpConnector};
use hyper_util::rt::TokioExecutor;
use throttlebox::axum::RateLimitLayer;
use tokio::net::TcpListener;

async fn forward(
    client: Client<HttpConnector, Body>,
    upstream: SocketAddr,
    mut request: Request,
) -> Result<Response, StatusCode> {
    let path = request.uri().path_and_query().map_or("/", |path| path.as_str());
    let uri = format!("http://{upstream}{path}").parse();
    *request.uri_mut() = uri.map_err(|_| StatusCode::BAD_REQUEST)?;
    let response = client.request(request).await.map_err(|_| StatusCode::BAD_GATEWAY)?;
    Ok(response.map(Body::new))
}

/// Starts a service for the gateway to stand before. It answers with what it was asked.
async fn start_upstream(name: &'static str) -> io::Result<SocketAddr> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = listener.local_addr()?;
    let service = Router::new().fallback(async move |uri: Uri| format!("{name} served {uri}\n"));
    tokio::spawn(axum::serve(listener, service).into_future());
    Ok(address)
}

pub async fn app() -> io::Result<Router> {
    let client = Client::builder(TokioExecutor::new()).build_http();
    let mut gateway = Router::new();
    for name in ["orders", "search"] {
        let (client, upstream) = (client.clone(), start_upstream(name).await?);
        let proxy = any(move |request| forward(client, upstream, request));
        gateway = gateway.route(&format!("/{name}/{{*rest}}"), proxy);
    }
    Ok(gateway.layer(RateLimitLayer::new()))
}
