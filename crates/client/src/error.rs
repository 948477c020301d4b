//! The errors of this crate.

use fletch_model::core_systems::service::Service;

use crate::tls::TlsError;

/// A result whose error is this crate's [`Error`](enum@Error) by default.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call to a cloud has failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// No complete response has arrived: the connection or the handshake has failed, or the call has timed out.
    #[error("cannot reach {service} at {authority}: {cause}")]
    Unreachable {
        service: Service,
        /// The `host:port` that was called.
        authority: String,
        cause: String,
    },
    /// The service has answered with a status that is not a success.
    #[error(transparent)]
    Refused(#[from] RefusedCall),
    /// The service has reported success, but the body of its answer does not have the expected form.
    #[error("cannot read the answer of {path}: {cause}")]
    Unreadable { path: String, cause: fletch_model::Error },
    /// The request could not be encoded, so nothing was sent.
    #[error(transparent)]
    Unwritable(fletch_model::Error),
    /// TLS could not be set up, so nothing was sent.
    #[error(transparent)]
    Tls(#[from] TlsError),
}

/// A response whose status is not a success.
#[derive(Debug, thiserror::Error)]
#[error("{path} answered {status}: {reason}")]
pub struct RefusedCall {
    /// The HTTP status.
    pub status: u16,
    pub(crate) path: String,
    /// The server's `errorMessage`, or "no reason given".
    pub reason: String,
}
