use axum::body::Body;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

use crate::Rejected;
use crate::http::Refusal;

/// The rule's status (429 unless set), `Retry-After` in whole seconds, and a `problem+json` body.
impl IntoResponse for Rejected {
    fn into_response(self) -> Response {
        let refusal = Refusal::new(&self);
        let mut response = Response::new(Body::from(refusal.body));
        *response.status_mut() =
            StatusCode::from_u16(refusal.status).unwrap_or(StatusCode::TOO_MANY_REQUESTS);
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(refusal.content_type));
        headers.insert(RETRY_AFTER, refusal.retry_after.into());
        response
    }
}
