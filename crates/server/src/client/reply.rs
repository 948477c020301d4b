//! Another service's response, and what it says about the fate of the call.

use actix_web::HttpResponse;
use actix_web::http::header::{HeaderName, HeaderValue};
use actix_web::web::Bytes;
use fletch_api::headers::{DRAINING, OUTCOME, UNCHANGED};
use fletch_api::operation::RawResponse;
use reqwest::header::{CONTENT_TYPE, HeaderMap};

use super::replicas::Ending;
use crate::http::handler::{JSON, TEXT, http_response};
use crate::timing::TIMING_HEADER;

const RETRY_AFTER: &str = "retry-after";

/// A complete response of another service.
pub(super) struct Reply {
    pub status: u16,
    headers: HeaderMap,
    pub body: Bytes,
}

impl Reply {
    pub async fn receive(mut response: reqwest::Response) -> reqwest::Result<Self> {
        let headers = std::mem::take(response.headers_mut());
        Ok(Self { status: response.status().as_u16(), headers, body: response.bytes().await? })
    }

    /// How the attempt has ended. An answer of "busy" is final, because another attempt would add to the overload.
    pub fn ending(&self) -> Ending {
        if self.status < 500 || self.headers.contains_key(RETRY_AFTER) {
            if self.headers.contains_key(DRAINING) { Ending::AnsweredWhileStopping } else { Ending::Answered }
        } else if self.has_changed_nothing() {
            Ending::FailedWithoutEffect
        } else {
            Ending::Unknown
        }
    }

    /// Whether the service has refused the call, or says that it has failed without effect.
    pub fn has_changed_nothing(&self) -> bool {
        (400..500).contains(&self.status) || self.headers.get(OUTCOME).is_some_and(|outcome| outcome == UNCHANGED)
    }

    /// The timing that the service has returned for this call.
    pub fn timing(&self) -> Option<String> {
        Some(self.headers.get(TIMING_HEADER)?.to_str().ok()?.to_owned())
    }

    /// Builds the response for the client whose request was forwarded.
    pub fn into_response(self) -> HttpResponse {
        let is_json = self.headers.get(CONTENT_TYPE).is_some_and(|kind| kind == "application/json");
        let raw = RawResponse { status: self.status, body: self.body.into() };
        let mut response = http_response(raw, Some(if is_json { JSON } else { TEXT }));
        for name in [RETRY_AFTER, OUTCOME] {
            if let Some(Ok(value)) = self.headers.get(name).map(|value| HeaderValue::from_bytes(value.as_bytes())) {
                response.headers_mut().insert(HeaderName::from_static(name), value);
            }
        }
        response
    }
}
