//! The extractors with which a handler reads a request. Every failure is a model [`Error`], which is sent in the format
//! of the route's API version.

use std::fmt;
use std::future::{Ready, ready};
use std::marker::PhantomData;
use std::time::Duration;

use actix_web::dev::Payload;
use actix_web::web::{Bytes, BytesMut};
use actix_web::{FromRequest, HttpMessage, HttpRequest, ResponseError};
use fletch_api::v5::lists::ListParameter;
use fletch_api::wire::{
    List, MAX_BODY_SIZE, Number, Object, Text, read_body, read_list_parameter, read_optional_body, read_query,
};
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::record::Id;
use fletch_model::{Error, Result};
use futures_util::future::LocalBoxFuture;
use futures_util::{FutureExt, StreamExt};
use serde::Deserialize;
use serde::de::value::MapDeserializer;
use serde::de::{DeserializeOwned, IntoDeserializer};
use tokio::time::{Instant, timeout_at};

use crate::caller::{Caller, header};
use crate::http::Connection;
use crate::http::load::Resource;

/// The longest pause allowed while a body arrives. [`UPLOAD_TIMEOUT`] limits the whole upload.
const MAX_PAUSE: Duration = Duration::from_secs(10);
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(60);

/// Carries a model error through actix to the request guard, which knows the route's API version.
#[derive(Debug)]
pub struct ExtractionError(pub(crate) Error);

impl fmt::Display for ExtractionError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl ResponseError for ExtractionError {}

/// Extracts a body that is a JSON object. The content type is ignored.
pub struct Form<T>(pub T);

/// Extracts a JSON object like [`Form`], but treats a missing body as `{}`.
pub struct OptionalForm<T>(pub T);

/// Extracts a body that is a JSON array.
pub struct Forms<T>(pub Vec<T>);

/// Extracts the body as bytes, without parsing it.
pub struct RawBody(pub Bytes);

/// Extracts the query parameters as the fields of `T`.
pub struct Query<T>(pub T);

/// Extracts the query parameter `P`, which holds a list.
pub struct Listed<P>(String, PhantomData<P>);

impl<P: ListParameter> Listed<P> {
    /// Parses each value of the list. Fails if the list is missing or empty.
    pub fn values<T>(&self, parse: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        read_list_parameter(&self.0, P::NAME)?.some_values(P::NAME, parse)
    }
}

/// Extracts the Arrowhead 5 core system that a request is addressed to. Two core systems have the same paths, and
/// differ only in their ports.
#[derive(Clone, Copy)]
pub struct TargetSystem(pub CoreSystem);

/// Extracts the `{id}` segment of the path.
pub struct PathId<T>(pub Id<T>);

/// Extracts the only variable segment of the path, as text.
pub struct PathText(pub Text);

/// Extracts the variable segments of the path as the fields of `T`.
pub struct PathNames<T>(pub T);

macro_rules! from_body {
    ($(<$generic:ident $(: $bound:path)?>)? for $extractor:ty, $read:expr) => {
        impl$(<$generic: DeserializeOwned $(+ $bound)? + 'static>)? FromRequest for $extractor {
            type Error = ExtractionError;
            type Future = LocalBoxFuture<'static, Result<Self, ExtractionError>>;

            fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
                let body = receive(request, payload.take());
                body.map(|body| body.and_then($read).map_err(ExtractionError)).boxed_local()
            }
        }
    };
}

from_body!(for RawBody, |body| Ok(Self(body)));
from_body!(<T> for Forms<T>, |body| Ok(Self(read_body::<List<T>>(&body)?.0)));
from_body!(<T> for Form<T>, |body| read_body::<Object<T>>(&body)?.0.map(Self).ok_or_else(|| Error::missing("the body")));
from_body!(<T: Default> for OptionalForm<T>, |body| Ok(Self(read_optional_body(&body)?)));

macro_rules! from_head {
    ($(<$generic:ident $(: $bound:path)?>)? for $extractor:ty, $read:expr) => {
        impl$(<$generic $(: $bound)?>)? FromRequest for $extractor {
            type Error = ExtractionError;
            type Future = Ready<Result<Self, ExtractionError>>;

            fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
                let read: fn(&HttpRequest) -> Result<Self> = $read;
                ready(read(request).map_err(ExtractionError))
            }
        }
    };
}

from_head!(<T: DeserializeOwned> for Query<T>, |request| read_query(request.query_string()).map(Self));
from_head!(<P> for Listed<P>, |request| Ok(Self(request.query_string().to_owned(), PhantomData)));
from_head!(for TargetSystem, |request| {
    request.extensions().get().copied().ok_or_else(|| Error::NoSuchRoute("this is no route of Arrowhead 5".into()))
});
from_head!(<T: DeserializeOwned> for PathNames<T>, |request| {
    let values: Vec<String> = request.match_info().load().map_err(in_path)?;
    let fields = request.match_info().iter().map(|(name, _)| name).zip(values);
    T::deserialize(MapDeserializer::new(fields)).map(Self).map_err(in_path::<serde::de::value::Error>)
});
from_head!(for PathText, |request| segment(request).map(Self));
from_head!(<T> for PathId<T>, |request| segment::<Number>(request)?.required_id("the id in the path").map(Self));
from_head!(for Caller, |request| {
    request.extensions().get().cloned().ok_or_else(|| Error::Unidentified("the caller was not admitted".into()))
});

fn segment<T: for<'de> Deserialize<'de>>(request: &HttpRequest) -> Result<T> {
    let text: String = request.match_info().load().map_err(in_path)?;
    T::deserialize(text.into_deserializer()).map_err(in_path::<serde::de::value::Error>)
}

fn in_path<E: fmt::Display>(error: E) -> Error {
    Error::Malformed(format!("the path: {error}"))
}

/// A body that was read before its caller was checked. An error in reading it is reported only after the caller has
/// been admitted.
struct ReadAhead(Result<Bytes>);

pub(crate) async fn read_ahead(request: &HttpRequest, payload: Payload) -> Option<Bytes> {
    let body = receive(request, payload).await;
    request.extensions_mut().insert(ReadAhead(body.clone()));
    body.ok()
}

fn receive(request: &HttpRequest, payload: Payload) -> impl Future<Output = Result<Bytes>> + use<> {
    match request.extensions_mut().remove() {
        Some(ReadAhead(body)) => ready(body).left_future(),
        None => collect(request.clone(), payload).right_future(),
    }
}

/// Reads a whole body, within the limits on size and time. The body counts against its client's quota until the request
/// is answered.
async fn collect(request: HttpRequest, mut payload: Payload) -> Result<Bytes> {
    let too_large = || Error::TooLarge(format!("the body is larger than {} MiB", MAX_BODY_SIZE >> 20));
    let declared: Option<usize> = header(&request, "content-length").and_then(|length| length.parse().ok());
    if declared.is_some_and(|length| length > MAX_BODY_SIZE) {
        return Err(too_large());
    }
    let mut share = Connection::of(&request)?.account.take(Resource::BodyBytes, declared.unwrap_or(0))?;
    let mut body = BytesMut::new();
    let started = Instant::now();
    let whole = loop {
        let deadline = (Instant::now() + MAX_PAUSE).min(started + UPLOAD_TIMEOUT);
        let chunk = match timeout_at(deadline, payload.next()).await {
            Ok(None) => break body.freeze(),
            Ok(Some(Ok(chunk))) if body.is_empty() && Some(chunk.len()) == declared => break chunk,
            Ok(Some(Ok(chunk))) if body.len() + chunk.len() <= MAX_BODY_SIZE => chunk,
            Ok(Some(Ok(_))) => return Err(too_large()),
            Ok(Some(Err(error))) => return Err(Error::Malformed(format!("the body is cut off or garbled: {error}"))),
            Err(_) => return Err(Error::TooSlow("the body did not arrive in time".into())),
        };
        if declared.is_none() {
            share.grow(chunk.len())?;
        }
        body.extend_from_slice(&chunk);
    };
    request.extensions_mut().insert(share);
    Ok(whole)
}
