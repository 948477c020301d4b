//! Reading and writing the wire types, and the model's rules as they apply to what a client has sent.

#[path = "../../../model/tests/model/support.rs"]
#[allow(dead_code, reason = "only the model's tests use all of it")]
mod support;

mod bodies;
mod bridge;
mod contract;
mod negotiation;
mod policies;
mod pulls;
mod v5_round_trips;
