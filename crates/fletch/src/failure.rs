//! The failures that a script can tell apart by the exit code. Any other is 1, and so is the answer "no".

use std::process::ExitCode;

/// The command line or a file is at fault, and nothing was changed. clap has the same code for its own findings.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Misuse(pub String);

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unreachable(pub String);

impl From<fletch_model::Error> for Misuse {
    fn from(error: fletch_model::Error) -> Self {
        Self(error.to_string())
    }
}

pub fn exit_code(outcome: anyhow::Result<ExitCode>) -> ExitCode {
    let own = match &outcome {
        Err(error) if error.is::<Misuse>() => Some(ExitCode::from(2)),
        Err(error) if error.is::<Unreachable>() => Some(ExitCode::from(3)),
        _ => None,
    };
    let usual = fletch_server::exit_code(outcome.map_err(crate::output::printable_error));
    own.unwrap_or(usual)
}
