//! Every route on every port, against every kind of caller.
//!
//! The expectations are the tables in the folders beside this file, which follow the reference and not the code. A line
//! has a port, a method, a path, the status that an admitted caller gets for the body `{}`, and who is admitted. Where
//! the body chooses the route, one stands after the status.

mod casts;
mod disguises;
mod examples;
mod forwarding;
mod identity_tokens;
mod neighbours;
mod odd_targets;
mod openapi;
mod table;

use std::collections::{BTreeSet, HashMap};

use fletch_model::core_systems::service::Service;
use fletch_server::Routes;

use self::casts::{CASTS, Cast};
use crate::harness::{Client, Cloud};

fn served() -> Vec<(u16, Routes)> {
    vec![
        (8441, fletch_orchestration::routes()),
        (8443, fletch_service_registry::routes()),
        (8444, fletch_authentication::routes()),
        (8445, fletch_authorization_control::routes()),
        (8446, fletch_token_generation::routes()),
        (8447, fletch_subscription_check::routes()),
        (8449, fletch_gatekeeper::routes()),
        (8453, fletch_gateway::routes()),
        (8455, fletch_event_handler::routes()),
    ]
}

#[test]
fn the_tables_hold_every_route_and_no_other() {
    let served = served();
    for service in Service::ALL {
        assert!(served.iter().any(|(port, _)| *port == service.standard_port()), "add the routes of {service}");
    }
    let in_code: BTreeSet<_> = served
        .iter()
        .flat_map(|(port, routes)| routes.endpoints().map(|each| (each.api.side_port().unwrap_or(*port), each)))
        .map(|(port, each)| format!("{port} {} {}", each.method, each.path()))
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
    let faults = Vec::from_iter(CASTS.iter().flat_map(|cast| faults_of(&cloud, cast, &mut clients)));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// No caller is registered then, so all get the same answer to revoking themselves.
fn unregister_members(operator: &Client) {
    operator.delete("/serviceregistry/mgmt/systems?names=ServiceRegistry,DynamicServiceOrchestration").expect(200);
}

/// Tries the cast's tables with each of its certificates. `clients` keeps their connections.
fn faults_of(cloud: &Cloud, cast: &Cast, clients: &mut HashMap<String, Client>) -> Vec<String> {
    clients.insert("nobody".to_owned(), cloud.nobody());
    let mut faults = Vec::new();
    for line in table::read(cast) {
        let admitted = line.an_admitted_name(cast);
        let members = cast.members.iter().map(|member| {
            (member.certificate.to_owned(), if line.admits(member) { line.status } else { cast.forbidden })
        });
        let strangers = cast.strangers.iter().map(|(kind, status)| (kind.replace("NAME", admitted), *status));
        for (caller, expected) in members.chain(strangers) {
            let client = clients.entry(caller.clone()).or_insert_with(|| cloud.system(&caller));
            faults.extend(line.fault(client, &caller, expected));
        }
    }
    faults
}
