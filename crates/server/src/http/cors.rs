//! CORS. A browser presents the operator's certificate on behalf of any page, so only the origins that the operator
//! lists may call.

use actix_web::http::Method;
use actix_web::http::header::{self, HeaderValue};
use actix_web::{HttpRequest, HttpResponse};
use fletch_model::{Error, Result, quoted};

use crate::context::Context;

/// Returns the request's origin if `--allow-origin` lists it. Returns `None` if the request has no origin or comes from
/// this server's own. Any other origin is refused.
pub fn listed_origin(context: &Context, request: &HttpRequest) -> Result<Option<HeaderValue>> {
    let Some(value) = request.headers().get(header::ORIGIN) else { return Ok(None) };
    let origin = String::from_utf8_lossy(value.as_bytes());
    let is = |other: &str| other.trim().trim_end_matches('/').eq_ignore_ascii_case(&origin);
    if context.settings.serving.allowed_origins.iter().any(|listed| is(listed)) {
        return Ok(Some(value.clone()));
    }
    let own = crate::caller::header(request, "host").map(|host| format!("{}://{host}", context.tls_identity.scheme()));
    if own.is_some_and(|own| is(&own)) {
        return Ok(None);
    }
    Err(Error::Forbidden(format!("pages from {} may not call; --allow-origin lists those that may", quoted(&origin))))
}

/// Answers `request` if it is a CORS preflight. A preflight comes without a certificate, and its answer reveals
/// nothing.
pub fn preflight(request: &HttpRequest) -> Option<HttpResponse> {
    let asks =
        request.method() == Method::OPTIONS && request.headers().contains_key(header::ACCESS_CONTROL_REQUEST_METHOD);
    asks.then(|| {
        let mut response = HttpResponse::Ok();
        response.insert_header((header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT, PATCH, DELETE"));
        response.insert_header((header::ACCESS_CONTROL_MAX_AGE, "600"));
        if let Some(wanted) = request.headers().get(header::ACCESS_CONTROL_REQUEST_HEADERS) {
            response.insert_header((header::ACCESS_CONTROL_ALLOW_HEADERS, wanted.clone()));
        }
        response.finish()
    })
}

/// Adds the headers that let a page from `origin` send credentials and read the response.
pub fn allow(origin: HeaderValue, response: &mut HttpResponse) {
    let headers = response.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
    headers.insert(header::VARY, HeaderValue::from_static("Origin"));
}
