//! Fletch's interfaces: the operations of Arrowhead 4.6 and 5, and the calls between Fletch's own services.
//!
//! Each public operation is one typed constant in [`v4::operations`] or [`v5::operations`]. [`operation`] explains
//! them.
//!
//! A request is converted from a wire type ([`v4`], [`v5`]) to a type of `fletch_model`, and its answer is converted
//! back, so the logic in between does not depend on the caller's generation. [`wire`] has what both generations share.
//! The [`internal`] calls carry the model's types as they are.

pub mod access;
pub mod changes;
pub mod headers;
pub mod health;
pub mod internal;
pub mod inventory;
pub mod operation;
pub mod v4;
pub mod v5;
pub mod wire;
