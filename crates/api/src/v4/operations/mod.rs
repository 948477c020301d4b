//! The operations of Arrowhead 4.6, by core system. A `…_management` module holds that system's operations under
//! `/mgmt`.

pub mod authorization;
pub mod authorization_management;
pub mod common;
pub mod event_handler;
pub mod gatekeeper;
pub mod gatekeeper_management;
pub mod gateway;
pub mod neighbour;
pub mod orchestrator;
pub mod orchestrator_management;
pub mod registry;
pub mod registry_management;
