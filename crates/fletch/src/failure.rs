//! The failures that have their own exit codes, so that a script can tell them apart.
//!
//! Any other failure exits with 1, and so does a negative answer, such as that of `fletch why`.

use std::process::ExitCode;

use fletch_admin::error::{Misuse, is_unreachable};

use crate::output::printable_error;

/// The exit code for a fault in the command line or in an input file. Clap uses the same code for usage errors.
const MISUSE: u8 = 2;
/// The exit code for a service that cannot be reached or does not answer in time.
const UNREACHABLE: u8 = 3;

/// The error for a cloud in which no service answers. The text says why the first one does not.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct CloudDown(pub String);

/// Prints a command's error, if any, and returns the exit code of the process.
pub fn exit_code(outcome: anyhow::Result<ExitCode>) -> ExitCode {
    let specific = match &outcome {
        Err(error) if error.is::<Misuse>() => Some(MISUSE),
        Err(error) if is_unreachable(error) || error.is::<CloudDown>() => Some(UNREACHABLE),
        _ => None,
    };
    let general = fletch_server::exit_code(outcome.map_err(printable_error));
    specific.map_or(general, ExitCode::from)
}
