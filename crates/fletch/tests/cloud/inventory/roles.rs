//! Operators and viewers with certificates of their own. `routes/viewers.rs` calls every route as a viewer.

use super::{cloud_of, fletch};
use crate::harness::{Cloud, Finished, assert_contains};

const MEMBERS: &str = "name,role\nshift-lead,operator\nauditor,viewer\npanel,\nsensor,\n";

/// Runs a command with the certificate that was issued for `name`.
fn fletch_as(cloud: &Cloud, name: &str, command: &str) -> Finished {
    fletch(cloud, &format!("{command} --cert data/certs/{name}.pem --key data/certs/{name}.key"))
}

#[test]
fn the_audit_trail_names_an_operator_whose_rights_end_with_the_role() {
    let cloud = cloud_of(&["--members-only"], MEMBERS);
    let lead = cloud.issued("shift-lead");
    for (generation, service) in [(4, "temperature"), (5, "humidity")] {
        fletch_as(&cloud, "shift-lead", &format!("allow panel sensor {service} --generation {generation}")).succeeded();
        let entry = fletch(&cloud, &format!("audit --changes {service}")).succeeded();
        assert_contains(&entry.to_lowercase().replace('-', ""), "shiftlead");
    }

    fletch(&cloud, "inventory add shift-lead --role viewer").succeeded();
    lead.get("/authorization/mgmt/intracloud").expect(401);
    lead.get("/consumerauthorization/authorization/mgmt/audit").expect(401);
}

#[test]
fn a_viewer_lists_asks_why_and_reads_the_audit_trail_and_changes_nothing() {
    let cloud = cloud_of(&[], MEMBERS);
    cloud.issued("auditor");
    let sensor = cloud.system("sensor@system");
    sensor.provides("temperature");
    sensor.joins_v5();
    sensor.provides_v5("temperature");
    fletch(&cloud, "allow panel sensor temperature").succeeded();
    let before = fletch(&cloud, "export").succeeded();

    for generation in ["", " --generation 4", " --generation 5"] {
        let viewer = |command: &str| fletch_as(&cloud, "auditor", &format!("{command}{generation}"));
        for reading in ["inventory list", "systems", "services", "rules", "why panel temperature", "audit"] {
            assert_contains(&viewer(reading).succeeded().to_lowercase(), "sensor");
        }
        for change in [
            "allow sensor panel display",
            "revoke panel sensor temperature",
            "inventory add auditor --role operator",
            "inventory label panel hall=2",
            "inventory remove panel",
        ] {
            let refusal = viewer(change);
            assert!(!refusal.status.success(), "{change}");
            assert_contains(&refusal.output, "viewer");
        }
    }
    assert_eq!(fletch(&cloud, "export").succeeded(), before);
}
