//! Answers. Each is sent whole, with its length: small devices cannot read chunks.

use actix_web::HttpResponse;
use actix_web::body::MessageBody;
use actix_web::http::StatusCode;
use actix_web::http::header::{CONTENT_TYPE, HeaderValue};
use fletch_model::{Error, Result};
use serde::Serialize;

pub(crate) const JSON: HeaderValue = HeaderValue::from_static("application/json");
pub(crate) const TEXT: HeaderValue = HeaderValue::from_static("text/plain; charset=utf-8");

pub fn ok(view: &impl Serialize) -> Result<HttpResponse> {
    json(StatusCode::OK, view)
}

pub fn created(view: &impl Serialize) -> Result<HttpResponse> {
    json(StatusCode::CREATED, view)
}

/// 200 without a body. The Go client takes 204 for a failure.
pub fn done() -> Result<HttpResponse> {
    Ok(HttpResponse::new(StatusCode::OK))
}

/// Arrowhead 5's answer to a deletion: 200 if there was something to delete, and 204 if not.
pub fn removed(was_there: bool) -> Result<HttpResponse> {
    Ok(HttpResponse::new(if was_there { StatusCode::OK } else { StatusCode::NO_CONTENT }))
}

pub fn created_text(text: String) -> Result<HttpResponse> {
    Ok(with_body(StatusCode::CREATED, TEXT, text))
}

pub fn text(text: impl MessageBody + 'static) -> Result<HttpResponse> {
    Ok(with_body(StatusCode::OK, TEXT, text))
}

pub fn json(status: StatusCode, view: &impl Serialize) -> Result<HttpResponse> {
    let mut body = Vec::with_capacity(1024);
    serde_json::to_writer(&mut body, view)
        .map_err(|error| Error::Unavailable(format!("cannot write the answer: {error}")))?;
    Ok(with_body(status, JSON, body))
}

pub(crate) fn with_body(
    status: StatusCode,
    content_type: HeaderValue,
    body: impl MessageBody + 'static,
) -> HttpResponse {
    let mut response = HttpResponse::with_body(status, body.boxed());
    response.headers_mut().insert(CONTENT_TYPE, content_type);
    response
}
