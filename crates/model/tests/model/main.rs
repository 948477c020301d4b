//! The pure rules and the parsers, by example and by property.

mod support;

mod addresses;
mod dates;
mod decision;
mod inventory;
mod names;
mod priorities;
mod quality;
mod requirements;
mod revocations;
