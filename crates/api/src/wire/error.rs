//! The body of a refusal. The generations share its shape, and differ in the statuses.

use fletch_model::Error;
use fletch_model::names::Generation::{self, V4, V5};
use schemars::JsonSchema;
use serde::Serialize;

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ErrorView<'a> {
    error_message: String,
    pub error_code: u16,
    pub exception_type: &'static str,
    origin: &'a str,
}

impl<'a> ErrorView<'a> {
    /// 4.6 clients take only 400, 401 and 500 for failures, so there a missing right is no 403.
    pub fn new(generation: Generation, error: &Error, origin: &'a str) -> Self {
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
        Self { error_message: error.to_string(), error_code, exception_type, origin }
    }
}
