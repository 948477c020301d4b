//! The reasons to refuse a request. An error says what happened, and each API version picks the HTTP status for it.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use strum::VariantNames;

/// A result whose error is this crate's [`Error`](enum@Error) by default.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The words with which an error says that its request may have taken effect all the same.
pub const UNKNOWN_OUTCOME: &str = "the outcome is unknown";

/// The reason why a request is refused. Each variant holds a message for the caller, which names the field, record or
/// certificate at fault.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub enum Error {
    /// The request is faulty in itself, whatever the state of the cloud.
    #[error("{0}")]
    Malformed(String),
    /// The request is well formed, but does not fit this cloud: a record is missing, or exists already.
    #[error("{0}")]
    Invalid(String),
    /// The caller has not proved an identity.
    #[error("{0}")]
    Unidentified(String),
    /// The caller is identified, but lacks the permission.
    #[error("{0}")]
    Forbidden(String),
    /// A record cannot be deleted while another depends on it.
    #[error("{0}")]
    InUse(String),
    /// The port has no route with the requested path.
    #[error("{0}")]
    NoSuchRoute(String),
    /// The route does not accept the request's HTTP method.
    #[error("{0}")]
    WrongMethod(String),
    /// The request did not arrive in time.
    #[error("{0}")]
    TooSlow(String),
    /// The request is larger than the service accepts.
    #[error("{0}")]
    TooLarge(String),
    /// The service has reached its capacity, or this client has used up its quota.
    #[error("{0}")]
    Busy(String),
    /// Another service or the database gave no usable answer.
    #[error("{0}")]
    Unavailable(String),
}

impl Error {
    /// The error for a required field that the request lacks.
    pub fn missing(field: &str) -> Self {
        Self::Malformed(format!("{field} is missing"))
    }

    /// The error for a record that does not exist. `record` describes it, such as "the system with id 7".
    pub fn unknown(record: impl std::fmt::Display) -> Self {
        Self::Invalid(format!("{record} does not exist"))
    }

    /// The error for a record that exists already. The Spring, Kalix and Python clients recognise a duplicate by the
    /// last words of this message.
    pub fn duplicate(record: impl std::fmt::Display) -> Self {
        Self::Invalid(format!("{record} already exists."))
    }

    /// Whether the error says nothing about the request itself, so that the same request may succeed later.
    pub fn is_temporary(&self) -> bool {
        matches!(self, Self::Busy(_) | Self::Unavailable(_))
    }

    /// Adds to a [temporary](Self::is_temporary) error that the request may have taken effect. Other errors are
    /// returned unchanged.
    pub fn with_unknown_outcome(self) -> Self {
        match self {
            Self::Busy(message) => Self::Busy(format!("{message}; {UNKNOWN_OUTCOME}")),
            Self::Unavailable(message) => Self::Unavailable(format!("{message}; {UNKNOWN_OUTCOME}")),
            other => other,
        }
    }

    /// Prefixes the message of a `Malformed` or `Invalid` error with the request field at fault. Other errors are
    /// returned unchanged.
    pub fn within(self, field: &str) -> Self {
        match self {
            Self::Malformed(message) => Self::Malformed(format!("{field}: {message}")),
            Self::Invalid(message) => Self::Invalid(format!("{field}: {message}")),
            other => other,
        }
    }
}

/// Makes a user's text safe for a message or a log: quoted, escaped to one line, and cut off after 80 characters.
pub fn quoted(text: &str) -> String {
    const MAX_LENGTH: usize = 80;
    let escaped: String = text.chars().take(MAX_LENGTH).flat_map(char::escape_debug).collect();
    let ellipsis = if text.chars().nth(MAX_LENGTH).is_some() { "…" } else { "" };
    format!("'{escaped}{ellipsis}'")
}

/// Parses the name of an enum variant. The error lists all valid names.
pub fn parse_choice<T: FromStr + VariantNames>(text: &str) -> Result<T> {
    text.parse().map_err(|_| Error::Malformed(format!("{} is not one of {}", quoted(text), T::VARIANTS.join(", "))))
}
