//! Telling apart the errors that this crate's functions return.

use fletch_client::{Error, RefusedCall};

/// The error for a fault in the operator's arguments or in an input file. Nothing was changed.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Misuse(pub String);

impl From<fletch_model::Error> for Misuse {
    fn from(error: fletch_model::Error) -> Self {
        Self(error.to_string())
    }
}

/// Turns a 400 into a [`Misuse`], for a request that holds only what the operator has typed.
pub(crate) fn bad_request_as_misuse(error: Error) -> anyhow::Error {
    match error {
        Error::Refused(refusal) if refusal.status == 400 => Misuse(refusal.reason).into(),
        other => other.into(),
    }
}

/// Returns the status and the reason with which the cloud has refused a call, if that is what `error` is.
pub fn refused_call(error: &anyhow::Error) -> Option<&RefusedCall> {
    match error.downcast_ref()? {
        Error::Refused(refusal) => Some(refusal),
        _ => None,
    }
}

/// Whether `error` is that a service cannot be reached or does not answer in time.
pub fn is_unreachable(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(Error::Unreachable { .. }))
}

/// Whether `error` is that the cloud cannot be reached or has a fault of its own, so that a later attempt may succeed.
pub fn is_outage(error: &anyhow::Error) -> bool {
    is_unreachable(error) || refused_call(error).is_some_and(|refusal| refusal.status >= 500)
}
