//! The body of an error response. Both generations use the same shape, but different status codes.

use fletch_model::Error;
use fletch_model::names::Generation::{self, V4, V5};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The body of an error response.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ErrorView {
    /// What went wrong, in words.
    pub error_message: String,
    /// The HTTP status code of the response.
    pub error_code: u16,
    /// The kind of error, such as `INVALID_PARAMETER` or `AUTH`.
    pub exception_type: String,
    /// The path or the route of the request. The reference implementation leaves it out of some errors.
    pub origin: Option<String>,
}

impl ErrorView {
    /// Chooses the status code and the exception type that `generation` has for `error`.
    ///
    /// 4.6 clients recognise only 400, 401 and 500 as failures, so in 4.6 a missing right is 401 and not 403.
    pub fn new(generation: Generation, error: &Error, origin: &str) -> Self {
        let bad_request = if generation == V4 { "BAD_PAYLOAD" } else { "INVALID_PARAMETER" };
        let (error_code, exception_type) = match (error, generation) {
            (Error::Malformed(_), _) => (400, bad_request),
            (Error::Invalid(_), _) | (Error::InUse(_), V4) => (400, "INVALID_PARAMETER"),
            (Error::InUse(_), V5) => (423, "LOCKED"),
            (Error::Unidentified(_), _) | (Error::Forbidden(_), V4) => (401, "AUTH"),
            (Error::Forbidden(_), V5) => (403, "FORBIDDEN"),
            (Error::NoSuchRoute(_), _) => (404, "DATA_NOT_FOUND"),
            (Error::WrongMethod(_), _) => (405, bad_request),
            (Error::TooSlow(_), _) => (408, "TIMEOUT"),
            (Error::TooLarge(_), _) => (413, bad_request),
            (Error::Busy(_), V4) => (500, "UNAVAILABLE"),
            (Error::Busy(_), V5) => (503, "UNAVAILABLE"),
            (Error::Unavailable(_), V4) => (500, "ARROWHEAD"),
            (Error::Unavailable(_), V5) => (500, "INTERNAL_SERVER_ERROR"),
        };
        Self {
            error_message: error.to_string(),
            error_code,
            exception_type: exception_type.to_owned(),
            origin: Some(origin.to_owned()),
        }
    }
}
