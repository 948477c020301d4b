//! The gatekeeper's tables.

mod records;
mod relays;
