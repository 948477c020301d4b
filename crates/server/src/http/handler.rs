//! The step between HTTP and a typed handler: it parses the request, calls the handler and encodes the response.
//!
//! Only this step depends on an operation's types, so the request guard is compiled once and not for each route.

use std::sync::Arc;

use actix_web::http::StatusCode;
use actix_web::http::header::{CONTENT_TYPE, HeaderValue};
use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use fletch_api::internal::Effect;
use fletch_api::operation::{Content, RawRequest, RawResponse, Request, RequestSchema, Response};
use fletch_model::{Error, Result};
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::caller::Caller;
use crate::client::Peer;

/// The content type of a JSON response.
pub const JSON: HeaderValue = HeaderValue::from_static("application/json");
/// The content type of a plain-text response.
pub(crate) const TEXT: HeaderValue = HeaderValue::from_static("text/plain; charset=utf-8");

/// The handler of an operation: an `async fn(Data<S>, Caller, Req) -> Result<Res>`. `S` is the service's state or its
/// [`Context`](crate::Context).
pub trait Handler<S, Req, Res>: Fn(Data<S>, Caller, Req) -> Self::Future + Clone + Send + Sync + 'static {
    /// The future that the handler returns.
    type Future: Future<Output = Result<Res>> + 'static;
}

impl<S, Req, Res, F, Fut> Handler<S, Req, Res> for F
where
    F: Fn(Data<S>, Caller, Req) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output = Result<Res>> + 'static,
{
    type Future = Fut;
}

/// A request whose caller has been admitted.
pub(crate) struct Admitted {
    pub request: HttpRequest,
    pub caller: Caller,
    /// The whole body, or the reason why it could not be received. The reason is reported only to an admitted caller.
    pub body: Result<Bytes>,
}

/// A handler with its types erased. Nothing is parsed or done until the returned future is polled.
pub(crate) type ErasedHandler = dyn Fn(Admitted) -> LocalBoxFuture<'static, Result<HttpResponse>> + Send + Sync;

/// Erases the types of a public operation's handler.
pub(crate) fn of_operation<S: 'static, Req: Request + 'static, Res: Response + 'static>(
    handler: impl Handler<S, Req, Res>,
) -> Arc<ErasedHandler> {
    let takes_body = RequestSchema::of::<Req>().body.is_some();
    Arc::new(move |Admitted { request, caller, body }| {
        let handler = handler.clone();
        let work = async move {
            let body = if takes_body { body? } else { Bytes::new() };
            let raw = RawRequest {
                variables: variables(&request)?,
                query: request.query_string().into(),
                body: (*body).into(),
            };
            let response = handler(state(&request)?, caller, Req::read(&raw)?).await?;
            let content_type = match Res::CONTENT {
                Content::Empty => None,
                Content::Text => Some(TEXT),
                Content::Json(_) => Some(JSON),
            };
            Ok(http_response(response.write()?, content_type))
        };
        work.boxed_local()
    })
}

/// Erases the types of an internal call's handler.
pub(crate) fn of_internal_call<S: 'static, Req: DeserializeOwned + 'static, Res: Serialize + 'static>(
    handler: impl Handler<S, Req, Res>,
) -> Arc<ErasedHandler> {
    Arc::new(move |Admitted { request, caller, body }| {
        let handler = handler.clone();
        let work = async move {
            let parsed = serde_json::from_slice(&body?).map_err(|error| Error::Malformed(error.to_string()))?;
            let response = handler(state(&request)?, caller, parsed).await?;
            Ok(http_response(RawResponse::json(StatusCode::OK.as_u16(), &response)?, Some(JSON)))
        };
        work.boxed_local()
    })
}

/// Returns a handler that forwards each request, unparsed, to the service that `peer` picks from the state.
pub(crate) fn forwarding_to<S: 'static>(effect: Effect, peer: fn(&S) -> &Peer) -> Arc<ErasedHandler> {
    Arc::new(move |Admitted { request, caller, body }| {
        async move { peer(&*state::<S>(&request)?).forward(effect, &caller, &request, body?).await }.boxed_local()
    })
}

/// Builds a response that is sent whole, with a `Content-Length`, because small devices cannot read chunked encoding.
pub(crate) fn http_response(
    RawResponse { status, body }: RawResponse,
    content_type: Option<HeaderValue>,
) -> HttpResponse {
    let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let mut response = HttpResponse::with_body(status, body).map_into_boxed_body();
    if let Some(content_type) = content_type {
        response.headers_mut().insert(CONTENT_TYPE, content_type);
    }
    response
}

fn state<S: 'static>(request: &HttpRequest) -> Result<Data<S>> {
    request
        .app_data()
        .cloned()
        .ok_or_else(|| Error::Unavailable("the route's handler belongs to another service".into()))
}

fn variables(request: &HttpRequest) -> Result<Vec<String>> {
    request.match_info().load().map_err(|error| Error::Malformed(format!("the path: {error}")))
}
