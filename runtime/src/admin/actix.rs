//! The page, mounted in actix-web.

use actix_web::dev::HttpServiceFactory;
use actix_web::http::{StatusCode, header::AUTHORIZATION};
use actix_web::{HttpRequest, HttpResponse, web};

use super::StatusPage;
use super::mount::{Mount, spellings};

impl StatusPage {
    /// A service that serves the page at `path`, with or without a trailing slash.
    ///
    /// [`RateLimit`](crate::actix::RateLimit) asks the route rules before it can see what a request
    /// is for, so tell it that the path is exempt.
    ///
    /// ```
    /// use actix_web::App;
    /// use throttlebox::{actix::RateLimit, admin::StatusPage};
    ///
    /// let app = App::new()
    ///     .service(StatusPage::new().token("a long secret").actix("/status"))
    ///     .wrap(RateLimit::new().exempt("/status").exempt("/status/"));
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`web::resource`] does, on a path that it cannot parse.
    pub fn actix(&self, path: &str) -> impl HttpServiceFactory + use<> {
        let (mount, mut paths) = (Mount::new(self), spellings(path));
        // In a scope, the scope's own path is the empty one.
        if paths == ["/"] {
            paths.push(String::new());
        }
        web::resource(paths).to(move |request| answer(mount.clone(), request))
    }
}

async fn answer(mount: Mount, request: HttpRequest) -> HttpResponse {
    let authorization = request.headers().get(AUTHORIZATION).map(|value| value.as_bytes());
    let reply =
        mount.answer(request.method().as_str(), request.query_string(), authorization).await;
    let status = StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let mut response = HttpResponse::build(status);
    for header in reply.headers() {
        response.insert_header(header);
    }
    response.body(reply.body)
}
