//! Errors as 4.6 answers them. Clients take only 400, 401 and 500 for failures, so a missing record is no 404.

use serde::Serialize;

use crate::Error;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ErrorView<'a> {
    error_message: String,
    pub error_code: u16,
    exception_type: &'static str,
    origin: &'a str,
}

impl<'a> ErrorView<'a> {
    pub fn new(error: &Error, origin: &'a str) -> Self {
        let (error_code, exception_type) = match error {
            Error::Malformed(_) => (400, "BAD_PAYLOAD"),
            Error::Invalid(_) => (400, "INVALID_PARAMETER"),
            Error::Unidentified(_) | Error::Forbidden(_) => (401, "AUTH"),
            Error::NoSuchRoute(_) => (404, "DATA_NOT_FOUND"),
            Error::WrongMethod(_) => (405, "BAD_PAYLOAD"),
            Error::TooSlow(_) => (408, "TIMEOUT"),
            Error::TooLarge(_) => (413, "BAD_PAYLOAD"),
            Error::Unavailable(_) => (500, "ARROWHEAD"),
        };
        Self { error_message: error.to_string(), error_code, exception_type, origin }
    }
}
