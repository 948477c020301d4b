//! Orchestration between clouds: what one cloud asks of another, and the tunnels that their gateways open.

pub mod query;
pub mod tunnel;
