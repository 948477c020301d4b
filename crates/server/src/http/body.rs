//! Receiving a request's body, within the limits on its size and on the time that it takes.

use std::time::Duration;

use actix_web::dev::Payload;
use actix_web::web::{Bytes, BytesMut};
use actix_web::{HttpMessage, HttpRequest};
use fletch_model::{Error, Result, quoted, text};
use futures_util::StreamExt;
use tokio::time::{Instant, timeout_at};

use super::Connection;
use super::quota::Resource;
use crate::caller::header;

/// The longest pause allowed while a body arrives. [`UPLOAD_TIMEOUT`] limits the whole upload.
const MAX_PAUSE: Duration = Duration::from_secs(10);
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(60);

/// The body of a request, which may have been received already in order to choose its route.
pub(crate) enum IncomingBody {
    Pending(Payload),
    Received(Result<Bytes>),
}

impl IncomingBody {
    /// Returns the whole body, which may have up to `limit` bytes. The body counts against its client's quota until the
    /// request is answered.
    pub(crate) async fn receive(self, request: &HttpRequest, limit: usize) -> Result<Bytes> {
        match self {
            Self::Pending(payload) => collect(request, payload, limit).await,
            Self::Received(body) => body,
        }
    }
}

async fn collect(request: &HttpRequest, mut payload: Payload, limit: usize) -> Result<Bytes> {
    let too_large = || Error::TooLarge(format!("the body is larger than {} MiB", limit >> 20));
    let declared: Option<usize> = header(request, "content-length").and_then(|length| length.parse().ok());
    if declared.is_some_and(|length| length > limit) {
        return Err(too_large());
    }
    let mut charge = Connection::of(request)?.account.take(Resource::BodyBytes, declared.unwrap_or(0))?;
    let mut body = BytesMut::new();
    let started = Instant::now();
    let whole = loop {
        let deadline = (Instant::now() + MAX_PAUSE).min(started + UPLOAD_TIMEOUT);
        let chunk = match timeout_at(deadline, payload.next()).await {
            Ok(None) => break body.freeze(),
            Ok(Some(Ok(chunk))) if body.is_empty() && Some(chunk.len()) == declared => break chunk,
            Ok(Some(Ok(chunk))) if body.len() + chunk.len() <= limit => chunk,
            Ok(Some(Ok(_))) => return Err(too_large()),
            Ok(Some(Err(error))) => return Err(Error::Malformed(format!("the body is cut off or garbled: {error}"))),
            Err(_) => return Err(Error::TooSlow("the body did not arrive in time".into())),
        };
        if declared.is_none() {
            charge.grow(chunk.len())?;
        }
        body.extend_from_slice(&chunk);
    };
    let whole = match transcode(request, &whole)? {
        Some(text) if text.len() > limit => return Err(too_large()),
        Some(text) => charge.grow(text.len().saturating_sub(whole.len())).map(|()| text.into())?,
        None => whole,
    };
    request.extensions_mut().insert(charge);
    Ok(whole)
}

/// Decodes a body by the `charset` of its content type, unless the body is valid UTF-8 or UTF-16, which it then counts
/// as. Returns `None` if the body stays as it is.
fn transcode(request: &HttpRequest, body: &[u8]) -> Result<Option<String>> {
    if text::decode(body).is_some() {
        return Ok(None);
    }
    if let Some(coding) = header(request, "content-encoding").filter(|coding| *coding != "identity") {
        return Err(Error::Malformed(format!("the body has the encoding {}: send it uncompressed", quoted(coding))));
    }
    let declared = request.encoding().ok();
    Ok(declared.and_then(|charset| charset.decode_without_bom_handling_and_without_replacement(body)).map(Into::into))
}
