//! Who may use what: 4.6's rules, Arrowhead 5's policies, and the one [decision] that applies them with the
//! inventory's permits.

pub mod access;
pub mod amendment;
pub mod checks;
pub mod decision;
pub mod exception;
pub mod flexible_rule;
pub mod owned;
pub mod permission;
pub mod policy;
mod publishers;
pub mod rules;
