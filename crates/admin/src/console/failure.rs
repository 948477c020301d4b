//! The error responses of the console.

use actix_web::http::StatusCode;
use actix_web::{HttpResponse, ResponseError};
use serde::Serialize;

use crate::error::{Misuse, refused_call};

/// Why a request to the console has failed. The page receives the message as `{"error": "..."}`.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// The request's `Host` or `Origin` is not the console's. The value is the console's own origin.
    #[error("the console answers only its own page, at {0}")]
    Foreign(String),
    #[error("this link has been used, or is too old")]
    ExpiredLink,
    #[error("this tab has no session with the console")]
    NoSession,
    #[error("the console has no such page")]
    NotFound,
    /// The request is invalid, as the console or the cloud has found.
    #[error("{0}")]
    Misuse(String),
    /// The cloud is unreachable or refuses the operator. The status is 502, so that the page does not mistake a 401
    /// from the cloud for the end of its own session.
    #[error("{0:#}")]
    Cloud(anyhow::Error),
}

/// The body of an error response.
#[derive(Serialize)]
struct FailureView {
    error: String,
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        match refused_call(&error) {
            Some(refusal) if refusal.status == 400 => Self::Misuse(refusal.reason.clone()),
            _ if error.is::<Misuse>() => Self::Misuse(error.to_string()),
            _ => Self::Cloud(error),
        }
    }
}

impl From<fletch_model::Error> for Failure {
    fn from(error: fletch_model::Error) -> Self {
        Self::Misuse(error.to_string())
    }
}

impl ResponseError for Failure {
    fn status_code(&self) -> StatusCode {
        match self {
            Self::Foreign(_) => StatusCode::FORBIDDEN,
            Self::ExpiredLink | Self::NoSession => StatusCode::UNAUTHORIZED,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::Misuse(_) => StatusCode::BAD_REQUEST,
            Self::Cloud(_) => StatusCode::BAD_GATEWAY,
        }
    }

    fn error_response(&self) -> HttpResponse {
        HttpResponse::build(self.status_code()).json(FailureView { error: self.to_string() })
    }
}
