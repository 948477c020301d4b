//! Calls every route with the certificates of a paired cloud.

use super::callers::CALLER_SETS;
use super::table;
use crate::harness::{Cloud, Site, VALID, certify};

#[test]
fn a_neighbours_certificates_open_no_local_route() {
    let (plant, north) = (Cloud::start(), Site::of("north", "acme").up(&[]));
    plant.pair_with(&north);
    let own_keys = ["gatekeeper", "gateway", "orchestrator", "sysop"].map(|name| plant.client_from(&north, name));
    // The neighbour's CA can put any name into a certificate, including a name of this cloud.
    let (authority, gatekeeper) = (north.site.certs().credentials("ca").unwrap(), &own_keys[0]);
    let forged = ["sysop", "orchestrator", "authorization"].map(|name| {
        let subject = [("CN", &*format!("{name}.plant.local.arrowhead.eu")), ("dnQualifier", "op")];
        let key = north.system(name).credentials.unwrap().key;
        plant.showing(name, Some(certify(&subject, key, Some(&authority), VALID)))
    });
    for line in CALLER_SETS.iter().flat_map(table::read) {
        for caller in own_keys.iter().chain(&forged) {
            let is_admitted = line.admits_strangers() || line.is_for_neighbours() && caller.name == gatekeeper.name;
            let answer = line.call(caller);
            let expected = if is_admitted { line.status } else { 401 };
            assert_eq!(answer.status, expected, "{line} as {}: {}", caller.name, answer.text);
        }
    }
}
