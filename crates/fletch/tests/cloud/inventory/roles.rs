//! Operators and viewers with certificates of their own. `routes/viewers.rs` calls every route as a viewer.

use super::{NONE, cloud_of, fletch, member};
use crate::harness::{Cloud, Finished, OPERATOR_PASSWORD, SQLITE, assert_contains};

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

    fletch(&cloud, "inventory add shift-lead --for 1h").succeeded();
    let refusal = fletch_as(&cloud, "shift-lead", "inventory add shift-lead --until never");
    assert_contains(&refusal.output, "only another operator");
    fletch_as(&cloud, "shift-lead", "inventory label shift-lead hall=2").succeeded();

    fletch(&cloud, "inventory add shift-lead --role viewer").succeeded();
    lead.get("/authorization/mgmt/intracloud").expect(401);
    lead.get("/consumerauthorization/authorization/mgmt/audit").expect(401);
    // The cloud has no logins, so a password must not hide the refusal.
    fletch_as(&cloud, "shift-lead", "inventory list --operator-password unused").assert_refused("is revoked");

    let renewed = cloud.with_new_key("shift-lead");
    renewed.get("/authorization/mgmt/intracloud").expect(200);
    renewed.delete("/authorization/mgmt/inventory/members/panel").assert_refused(401, "may only read");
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

    let look_alike = cloud.system("audi-tor@system");
    look_alike.post("/serviceregistry/register", &look_alike.entry_form("minutes")).assert_refused(401, "viewer");

    let display = cloud.system("display");
    display.joins();
    fletch(&cloud, "allow display sensor temperature --generation 4").succeeded();
    assert_eq!(display.orchestrate("temperature"), ["sensor"]);
    fletch(&cloud, "inventory add sensor --role viewer").succeeded();
    assert_eq!(display.orchestrate("temperature"), NONE);
    assert_eq!(member(&cloud, "sensor")["state"], "up");
}

#[test]
fn neither_a_restore_nor_a_renewal_makes_an_operator_of_a_name_that_the_inventory_lacks() {
    const MANAGEMENT: &str = "/authorization/mgmt/intracloud";
    let mut cloud = cloud_of(&[SQLITE], "name\nlaptop\npanel\n");
    fletch(&cloud, &format!("backup backup.tar {SQLITE}")).succeeded();
    fletch(&cloud, "inventory add shift-lead --role operator --for 1h").succeeded();
    fletch(&cloud, "inventory add laptop --for 1h").succeeded();
    let lead = cloud.issued("shift-lead");
    lead.get(MANAGEMENT).expect(200);

    cloud.stop();
    assert_contains(&fletch(&cloud, "restore backup.tar --force").succeeded(), "are revoked");
    cloud.restart();
    lead.get(MANAGEMENT).assert_refused(401, "is revoked");
    cloud.system("laptop").get("/serviceregistry/echo").assert_refused(401, "is revoked");
    cloud.system("panel").get("/serviceregistry/echo").expect(200);

    assert_contains(&fletch(&cloud, "inventory add laptop --for 1h").succeeded(), "cert renew laptop --new-key");

    fletch(&cloud, "inventory add night-lead --role operator").succeeded();
    cloud.issued("night-lead");
    fletch(&cloud, "inventory remove night-lead").succeeded();
    assert_contains(&fletch(&cloud, "cert renew night-lead --new-key").succeeded(), "a system's certificate");
    cloud.with_files_of("night-lead").get(MANAGEMENT).assert_refused(401, "this route is for");
    assert_contains(&fletch(&cloud, "inventory add night-lead --role operator").succeeded(), "night-lead --force");
}

#[test]
fn the_role_in_the_inventory_binds_a_login() {
    const PERMITS: &str = "/consumerauthorization/authorization/mgmt/inventory/permits";
    let cloud = Cloud::with_identity_tokens(&["--insecure"]);
    let run = |command: &str| {
        let login = ["--generation", "5", "--operator-password", OPERATOR_PASSWORD];
        cloud.site.fletch(&Vec::from_iter(command.split(' ').chain(login)))
    };
    let sysop = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    for (name, is_operator) in [("Lead", true), ("Panel", true), ("Auditor", false)] {
        sysop.enrols(name, name, is_operator);
    }
    let panel = cloud.logged_in("Panel", "Panel");
    for member in ["lead --role operator", "panel", "auditor --role viewer"] {
        run(&format!("inventory add {member}")).succeeded();
    }
    let [lead, auditor] = ["Lead", "Auditor"].map(|name| cloud.logged_in(name, name));

    panel.get(PERMITS).expect(401);
    auditor.get(PERMITS).expect(200);
    lead.get(PERMITS).expect(200);
    run("inventory remove lead").succeeded();
    lead.get(PERMITS).expect(401);
}
