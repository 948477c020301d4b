//! The responses that handlers return. Each is sent whole, with a `Content-Length`, because small devices cannot read
//! chunked encoding.

use std::marker::PhantomData;

use actix_web::HttpResponse;
use actix_web::body::MessageBody;
use actix_web::http::StatusCode;
use actix_web::http::header::{CONTENT_TYPE, HeaderValue};
use fletch_model::{Error, Result};
use serde::Serialize;

/// The initial capacity of a JSON buffer, in bytes. A response with a handful of providers fits without reallocation.
const USUAL_SIZE: usize = 8 << 10;

pub(crate) const JSON: HeaderValue = HeaderValue::from_static("application/json");
pub(crate) const TEXT: HeaderValue = HeaderValue::from_static("text/plain; charset=utf-8");

/// A response whose type states its body and its one or two possible statuses. `Body` is a view that is sent as JSON,
/// or [`Plain`], or [`Empty`].
///
/// A view borrows from its handler, and is serialised before the handler returns. `fn(Body)` makes this type
/// contravariant, so an answer made from a `View<'a>` coerces to the `Answer<View<'static>>` that the handler declares.
pub struct Answer<Body, const STATUS: u16 = 200, const OTHER: u16 = STATUS>(HttpResponse, PhantomData<fn(Body)>);

/// A response with status 201.
pub type Created<Body> = Answer<Body, 201>;
/// A response with status 201 if the request created something, and 200 otherwise.
pub type OkOrCreated<Body> = Answer<Body, 200, 201>;
/// A response with status 200 and no body.
pub type Done = Answer<Empty>;
/// The response to an Arrowhead 5 deletion. See [`removed`].
pub type Removed = Answer<Empty, 200, 204>;

/// Marks an [`Answer`] whose body is plain text.
pub struct Plain;
/// Marks an [`Answer`] that has no body.
pub struct Empty;

/// The response of the service that a request was forwarded to.
pub struct Relayed(pub HttpResponse);

/// Responds with status 200 and `view` as JSON.
pub fn ok<View: Serialize>(view: &View) -> Result<Answer<View>> {
    json(StatusCode::OK, view).map(typed)
}

/// Responds with status 201 and `view` as JSON.
pub fn created<View: Serialize>(view: &View) -> Result<Created<View>> {
    ok(view).map(Answer::created)
}

/// Responds with status 200 and no body. The status is not 204, because the Go client treats 204 as a failure.
pub fn done() -> Result<Done> {
    Ok(typed(HttpResponse::new(StatusCode::OK)))
}

/// Responds to an Arrowhead 5 deletion: 200 if there was something to delete, and 204 if not.
pub fn removed(was_there: bool) -> Result<Removed> {
    Ok(typed(HttpResponse::new(if was_there { StatusCode::OK } else { StatusCode::NO_CONTENT })))
}

/// Responds with status 200 and a plain-text body.
pub fn text(text: impl MessageBody + 'static) -> Result<Answer<Plain>> {
    Ok(typed(with_body(StatusCode::OK, TEXT, text)))
}

impl<Body> Answer<Body> {
    /// Changes the status to 201.
    pub fn created(mut self) -> Created<Body> {
        *self.0.status_mut() = StatusCode::CREATED;
        typed(self.0)
    }

    /// Changes the status to 201 if `is_created` is true, and leaves it at 200 otherwise.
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
