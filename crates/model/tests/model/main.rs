//! The pure rules and the parsers, by example and by property.

mod revocations;
mod support;

mod addresses;
mod bodies;
mod bridge;
mod dates;
mod enquiries;
mod names;
mod policies;
mod priorities;
mod pulls;
mod quality;
mod requirements;
