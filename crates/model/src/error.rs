//! Why a request is refused. An error says what happened; each generation picks the status for it.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use strum::VariantNames;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each variant holds a message for the caller, which names the field, record or certificate at fault.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
pub enum Error {
    /// The request alone shows the fault.
    #[error("{0}")]
    Malformed(String),
    /// The request is well formed, but does not fit this cloud: a record is missing, or exists already.
    #[error("{0}")]
    Invalid(String),
    /// The caller has proved no identity.
    #[error("{0}")]
    Unidentified(String),
    /// The caller is known, and lacks the right.
    #[error("{0}")]
    Forbidden(String),
    /// A record cannot go while another depends on it.
    #[error("{0}")]
    InUse(String),
    #[error("{0}")]
    NoSuchRoute(String),
    #[error("{0}")]
    WrongMethod(String),
    #[error("{0}")]
    TooSlow(String),
    #[error("{0}")]
    TooLarge(String),
    /// The service has as much in hand as it takes, from all clients or from this one.
    #[error("{0}")]
    Busy(String),
    /// Another service or the database gave no usable answer.
    #[error("{0}")]
    Unavailable(String),
}

impl Error {
    pub fn missing(field: &str) -> Self {
        Self::Malformed(format!("{field} is missing"))
    }

    pub fn unknown(record: impl std::fmt::Display) -> Self {
        Self::Invalid(format!("{record} does not exist"))
    }

    /// The Spring, Kalix and Python clients recognise a duplicate by the last words of this message.
    pub fn duplicate(record: impl std::fmt::Display) -> Self {
        Self::Invalid(format!("{record} already exists."))
    }

    /// Says in which field of the request a malformed or unusable value stands.
    pub fn within(self, field: &str) -> Self {
        match self {
            Self::Malformed(message) => Self::Malformed(format!("{field}: {message}")),
            Self::Invalid(message) => Self::Invalid(format!("{field}: {message}")),
            other => other,
        }
    }
}

/// A user's text as it may stand in a message or a log: in quotes, on one line, and not too long.
pub fn quoted(text: &str) -> String {
    const MAX_LENGTH: usize = 80;
    let shown: String = text.chars().take(MAX_LENGTH).flat_map(char::escape_debug).collect();
    let cut = if text.chars().nth(MAX_LENGTH).is_some() { "…" } else { "" };
    format!("'{shown}{cut}'")
}

/// Parses one of an enumeration's names. The error lists them all.
pub fn parse_choice<T: FromStr + VariantNames>(text: &str) -> Result<T> {
    text.parse().map_err(|_| Error::Malformed(format!("{} is none of {}", quoted(text), T::VARIANTS.join(", "))))
}
