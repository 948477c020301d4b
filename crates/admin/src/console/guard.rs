//! Middleware that protects the console from other websites, and from other users of this machine.

use actix_web::body::MessageBody;
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::middleware::Next;
use actix_web::web::Data;

use super::failure::Failure;
use super::session_guard::SessionGuard;

/// The content security policy. The page may load from and call only the console, cannot be framed, and cannot turn
/// text into markup.
const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const HEADERS: [(HeaderName, &str); 6] = [
    (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
    (header::CACHE_CONTROL, "no-store"),
    (header::CROSS_ORIGIN_OPENER_POLICY, "same-origin"),
    (header::CROSS_ORIGIN_RESOURCE_POLICY, "same-origin"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
];

/// Middleware that refuses a request whose `Host` or `Origin` is not the console's, and adds the security headers.
///
/// The check of `Host` stops DNS rebinding, in which another site points its own name at loopback.
pub async fn own_origin(
    session_guard: Data<SessionGuard>,
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> actix_web::Result<ServiceResponse> {
    let is_own = request.headers().get(header::HOST).is_some_and(|host| *host == session_guard.host)
        && request.headers().get(header::ORIGIN).is_none_or(|origin| *origin == session_guard.origin());
    let mut response = if is_own {
        next.call(request).await?.map_into_boxed_body()
    } else {
        request.error_response(Failure::Foreign(session_guard.origin()))
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    Ok(response)
}

/// Middleware that refuses a request unless its bearer token is the secret of an open session.
pub async fn session(
    session_guard: Data<SessionGuard>,
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> actix_web::Result<ServiceResponse> {
    let shown = request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    if shown.and_then(|text| text.strip_prefix("Bearer ")).is_some_and(|secret| session_guard.has_session(secret)) {
        Ok(next.call(request).await?.map_into_boxed_body())
    } else {
        Ok(request.error_response(Failure::NoSession))
    }
}
