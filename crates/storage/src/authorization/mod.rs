//! Authorization control's tables, and the records of other services that end with a revocation.

mod exceptions;
mod members;
mod owned;
mod permits;
mod policies;
mod revocations;
mod rules;
