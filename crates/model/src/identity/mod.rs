//! Who a caller is: certificate subjects, password logins, revocations, and the proof that a request carries.

pub mod login;
pub mod proof;
pub mod revocation;
pub mod subject;
