//! The routes that the gatekeeper offers to its own cloud.

mod changes;
mod clouds;
mod negotiation;
mod pairing;
mod relays;

use fletch_api::v4::operations::{gatekeeper, gatekeeper_management as management};
use fletch_server::Routes;

use crate::SERVICE;

/// Returns the gatekeeper's 4.6 routes for core systems and the operator.
pub fn routes() -> Routes {
    Routes::v4_core_system(SERVICE)
        .serve(&gatekeeper::DISCOVER_SERVICE, negotiation::discover)
        .serve(&gatekeeper::DISCOVER_SERVICES, negotiation::discover_several)
        .serve(&gatekeeper::NEGOTIATE_WITH_CLOUD, negotiation::negotiate)
        .serve(&gatekeeper::COLLECT_ACCESS_TYPES, negotiation::access_types)
        .serve(&gatekeeper::PULL_CLOUDS, clouds::pull)
        .serve(&gatekeeper::FIND_CLOUD, clouds::find)
        .serve(&management::LIST_CLOUDS, clouds::list)
        .serve(&management::CREATE_CLOUDS, clouds::create)
        .serve(&management::ASSIGN_RELAYS, clouds::assign)
        .serve(&management::GET_CLOUD, clouds::show)
        .serve(&management::REPLACE_CLOUD, clouds::replace)
        .serve(&management::DELETE_CLOUD, clouds::delete)
        .serve(&management::LIST_RELAYS, relays::list)
        .serve(&management::CREATE_RELAYS, relays::create)
        .serve(&management::GET_RELAY, relays::show)
        .serve(&management::REPLACE_RELAY, relays::replace)
        .serve(&management::DELETE_RELAY, relays::delete)
        .serve(&management::FIND_RELAY, relays::find)
        .serve(&management::LIST_NEIGHBOURS, pairing::list)
        .serve(&management::PAIR_WITH_CLOUD, pairing::add)
        .serve(&management::CHANGE_NEIGHBOURS, changes::change)
}
