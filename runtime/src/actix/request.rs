//! What the core reads from an actix-web request.

use std::net::IpAddr;

use actix_web::{
    HttpMessage, HttpRequest,
    dev::{self, RequestHead},
    guard::GuardContext,
    http::header::HeaderValue,
};

use crate::http::{self, Extensions, Template};

const NO_PEER: &str =
    "listen on TCP and not on a Unix socket; in a test, set `TestRequest::peer_addr`";

/// A request, with its extensions borrowed.
pub(super) struct Head<'a> {
    head: &'a RequestHead,
    extensions: &'a dev::Extensions,
    /// A guard is not shown it.
    request: Option<&'a HttpRequest>,
}

impl<'a> Head<'a> {
    pub(super) fn with<R>(request: &HttpRequest, read: impl FnOnce(&Head<'_>) -> R) -> R {
        let extensions = &request.extensions();
        read(&Head { head: request.head(), extensions, request: Some(request) })
    }

    pub(super) fn of_guard(route: &'a GuardContext<'_>, extensions: &'a dev::Extensions) -> Self {
        Self { head: route.head(), extensions, request: None }
    }
}

impl http::Request for Head<'_> {
    fn method(&self) -> &str {
        self.head.method.as_str()
    }

    fn path(&self) -> &str {
        self.head.uri.path()
    }

    fn query(&self) -> Option<&str> {
        self.head.uri.query()
    }

    fn header(&self, name: &str) -> Option<&[u8]> {
        self.head.headers.get(name).map(HeaderValue::as_bytes)
    }

    fn lines<'a>(&'a self, name: &str, each: &mut dyn FnMut(&'a [u8])) {
        self.head.headers.get_all(name).for_each(|line| each(line.as_bytes()));
    }

    fn peer(&self) -> Result<IpAddr, &'static str> {
        self.head.peer_addr.map(|peer| peer.ip()).ok_or(NO_PEER)
    }

    fn template(&self) -> Option<Template> {
        // The router decodes a path before it matches it, and `match_pattern` does not.
        let request = self.request?;
        let decoded = request.match_info().as_str();
        let pattern = match decoded == request.path() {
            true => request.match_pattern(),
            false => request.resource_map().match_pattern(decoded),
        };
        pattern.map(Template::Text)
    }

    fn extensions(&self) -> Extensions<'_> {
        Extensions::Actix(self.extensions)
    }
}
