//! Answers. Each is sent whole, with its length: small devices cannot read chunks.

use std::marker::PhantomData;

use actix_web::HttpResponse;
use actix_web::body::MessageBody;
use actix_web::http::StatusCode;
use actix_web::http::header::{CONTENT_TYPE, HeaderValue};
use fletch_model::{Error, Result};
use serde::Serialize;

/// Room for an answer with a handful of providers, so that it is not moved as it grows.
const USUAL_SIZE: usize = 8 << 10;

pub(crate) const JSON: HeaderValue = HeaderValue::from_static("application/json");
pub(crate) const TEXT: HeaderValue = HeaderValue::from_static("text/plain; charset=utf-8");

/// An answer whose type tells its body and its one or two statuses. The body is a view in JSON, [`Plain`] or [`Empty`].
///
/// A view borrows from its handler, and is written out before that returns. `fn(Body)` makes this type contravariant,
/// so the answer made of a `View<'a>` passes for the `Answer<View<'static>>` that the handler declares.
pub struct Answer<Body, const STATUS: u16 = 200, const OTHER: u16 = STATUS>(HttpResponse, PhantomData<fn(Body)>);

pub type Created<Body> = Answer<Body, 201>;
pub type OkOrCreated<Body> = Answer<Body, 200, 201>;
pub type Done = Answer<Empty>;
pub type Removed = Answer<Empty, 200, 204>;

pub struct Plain;
pub struct Empty;

/// The answer of the service that a request was passed on to.
pub struct Relayed(pub HttpResponse);

pub fn ok<View: Serialize>(view: &View) -> Result<Answer<View>> {
    json(StatusCode::OK, view).map(typed)
}

pub fn created<View: Serialize>(view: &View) -> Result<Created<View>> {
    ok(view).map(Answer::created)
}

/// 200 without a body. The Go client takes 204 for a failure.
pub fn done() -> Result<Done> {
    Ok(typed(HttpResponse::new(StatusCode::OK)))
}

/// Arrowhead 5's answer to a deletion: 200 if there was something to delete, and 204 if not.
pub fn removed(was_there: bool) -> Result<Removed> {
    Ok(typed(HttpResponse::new(if was_there { StatusCode::OK } else { StatusCode::NO_CONTENT })))
}

pub fn text(text: impl MessageBody + 'static) -> Result<Answer<Plain>> {
    Ok(typed(with_body(StatusCode::OK, TEXT, text)))
}

impl<Body> Answer<Body> {
    pub fn created(mut self) -> Created<Body> {
        *self.0.status_mut() = StatusCode::CREATED;
        typed(self.0)
    }

    pub fn created_if(self, is_created: bool) -> OkOrCreated<Body> {
        typed(if is_created { self.created().0 } else { self.0 })
    }
}

impl<Body, const STATUS: u16, const OTHER: u16> From<Answer<Body, STATUS, OTHER>> for HttpResponse {
    fn from(answer: Answer<Body, STATUS, OTHER>) -> Self {
        answer.0
    }
}

impl From<Relayed> for HttpResponse {
    fn from(answer: Relayed) -> Self {
        answer.0
    }
}

fn typed<Body, const STATUS: u16, const OTHER: u16>(response: HttpResponse) -> Answer<Body, STATUS, OTHER> {
    Answer(response, PhantomData)
}

pub(crate) fn json(status: StatusCode, view: &impl Serialize) -> Result<HttpResponse> {
    let mut body = Vec::with_capacity(USUAL_SIZE);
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
