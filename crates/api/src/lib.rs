//! Fletch's interfaces: the wire types of Arrowhead 4.6 and 5, and the calls between Fletch's own services.
//!
//! A request is converted from a wire type ([`v4`], [`v5`]) to a type of `fletch_model`, and its answer is converted
//! back, so the logic in between does not depend on the caller's generation. [`wire`] has what both generations share.
//! The [`internal`] calls carry the model's types as they are.

pub mod internal;
pub mod v4;
pub mod v5;
pub mod wire;
