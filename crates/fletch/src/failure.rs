//! The failures that have their own exit codes, so that a script can tell them apart.
//!
//! Any other failure exits with 1, and so does a negative answer, such as that of `fletch why`.

use std::process::ExitCode;

/// The error for a fault in the command line or in an input file. Nothing was changed.
///
/// The exit code is 2, which clap also uses for usage errors.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Misuse(pub String);

/// The error for a service that cannot be reached or does not answer in time. The exit code is 3.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unreachable(pub String);

impl From<fletch_model::Error> for Misuse {
    fn from(error: fletch_model::Error) -> Self {
        Self(error.to_string())
    }
}

/// Prints a command's error, if any, and returns the exit code of the process.
pub fn exit_code(outcome: anyhow::Result<ExitCode>) -> ExitCode {
    let own = match &outcome {
        Err(error) if error.is::<Misuse>() => Some(ExitCode::from(2)),
        Err(error) if error.is::<Unreachable>() => Some(ExitCode::from(3)),
        _ => None,
    };
    let usual = fletch_server::exit_code(outcome.map_err(crate::output::printable_error));
    own.unwrap_or(usual)
}
