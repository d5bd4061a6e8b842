use actix_web::http::StatusCode;
use actix_web::http::header::{CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use actix_web::{HttpResponse, ResponseError};

use crate::Rejected;
use crate::http::Refusal;

/// The rule's status (429 unless set), `Retry-After` in whole seconds, and a `problem+json` body.
impl ResponseError for Rejected {
    fn status_code(&self) -> StatusCode {
        status_code(self.status())
    }

    fn error_response(&self) -> HttpResponse {
        let refusal = Refusal::new(self);
        let mut response = HttpResponse::with_body(status_code(refusal.status), refusal.body);
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(refusal.content_type));
        headers.insert(RETRY_AFTER, refusal.retry_after.into());
        response.map_into_boxed_body()
    }
}

fn status_code(status: u16) -> StatusCode {
    StatusCode::from_u16(status).unwrap_or(StatusCode::TOO_MANY_REQUESTS)
}
