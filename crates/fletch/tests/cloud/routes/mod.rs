//! Tests of who may call what: every route on every port is called by every kind of caller.
//!
//! The expected results are in the text tables in the folders beside this file. The tables follow the Java reference
//! implementation, not Fletch's code. Each line has these columns:
//!
//! 1. The port, the method and the path.
//! 2. The status that an admitted caller gets for the body `{}`, or for no body with `GET` and `DELETE`.
//! 3. Optionally another body, without spaces, for a route that is selected by its body.
//! 4. The admitted callers, as names or groups from `callers.rs`. `anyone` admits every system of the cloud,
//!    `strangers` also admits unauthenticated callers, and `neighbours` admits the gatekeepers of paired clouds.

mod callers;
mod examples;
mod forwarding;
mod identity_tokens;
mod neighbours;
mod openapi;
mod path_spellings;
mod table;
mod unusual_urls;
mod viewers;

use std::collections::{BTreeSet, HashMap};

use fletch_model::core_systems::service::Service;
use fletch_server::Routes;

use self::callers::{CALLER_SETS, CallerSet};
use crate::harness::{Client, Cloud};

/// Returns the routes of each service, with the service's standard port.
fn served() -> Vec<(u16, Routes)> {
    let own_routes = [
        (Service::Orchestration, fletch_orchestration::routes()),
        (Service::ServiceRegistry, fletch_service_registry::routes()),
        (Service::Authentication, fletch_authentication::routes()),
        (Service::AuthorizationControl, fletch_authorization_control::routes()),
        (Service::TokenGeneration, fletch_token_generation::routes()),
        (Service::SubscriptionCheck, fletch_subscription_check::routes()),
        (Service::Gatekeeper, fletch_gatekeeper::routes()),
        (Service::Gateway, fletch_gateway::routes()),
        (Service::EventHandler, fletch_event_handler::routes()),
    ];
    own_routes.map(|(service, routes)| (service.standard_port(), routes.and(Routes::of_every_replica(service)))).into()
}

#[test]
fn the_tables_hold_every_route_and_no_other() {
    let served = served();
    for service in Service::ALL {
        assert!(served.iter().any(|(port, _)| *port == service.standard_port()), "add the routes of {service}");
    }
    let in_code: BTreeSet<_> = served
        .iter()
        .flat_map(|(port, routes)| {
            routes.endpoints().map(|endpoint| (endpoint.api.side_port().unwrap_or(*port), endpoint))
        })
        .map(|(port, endpoint)| format!("{port} {} {}", endpoint.method, endpoint.path()))
        .collect();
    let in_tables: BTreeSet<_> = table::all().map(|line| line.to_string()).collect();
    let (missing, spare): (Vec<_>, Vec<_>) =
        (in_code.difference(&in_tables).collect(), in_tables.difference(&in_code).collect());
    assert!(missing.is_empty() && spare.is_empty(), "in no table: {missing:#?}\nin no service: {spare:#?}");
}

#[test]
fn each_route_admits_its_callers_and_nobody_else() {
    let cloud = Cloud::start();
    unregister_members(&cloud.system("sysop@operator"));
    let mut clients = HashMap::new();
    let mismatches =
        Vec::from_iter(CALLER_SETS.iter().flat_map(|callers| find_mismatches(&cloud, callers, &mut clients)));
    assert!(mismatches.is_empty(), "{}", mismatches.join("\n"));
}

/// Unregisters the callers that are registered from the start, so that every caller gets the same response when it
/// revokes its own registration.
fn unregister_members(operator: &Client) {
    operator.delete("/serviceregistry/mgmt/systems?names=ServiceRegistry,DynamicServiceOrchestration").expect(200);
}

/// Calls every route in the tables of `callers` with each of its certificates, and describes each unexpected status.
/// `clients` caches the clients so that their connections are reused.
fn find_mismatches(cloud: &Cloud, callers: &CallerSet, clients: &mut HashMap<String, Client>) -> Vec<String> {
    clients.insert("nobody".to_owned(), cloud.nobody());
    let mut mismatches = Vec::new();
    for line in table::read(callers) {
        let admitted = line.an_admitted_name(callers);
        let members = callers.members.iter().map(|member| {
            (member.certificate.to_owned(), if line.admits(member) { line.status } else { callers.forbidden })
        });
        let strangers = callers.strangers.iter().map(|(kind, status)| (kind.replace("NAME", admitted), *status));
        for (caller, expected) in members.chain(strangers) {
            let client = clients.entry(caller.clone()).or_insert_with(|| cloud.system(&caller));
            mismatches.extend(line.mismatch(client, &caller, expected));
        }
    }
    mismatches
}
