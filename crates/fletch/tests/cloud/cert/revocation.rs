//! Every service refuses a revoked certificate from the next request on.

use fletch_model::core_systems::service::Service;
use serde_json::json;

use super::{ECHO, listed, write_request};
use crate::harness::{Cloud, OPERATOR_PASSWORD, VALID, assert_contains, certify, new_key};

const REVOKED: &str = "/authorization/mgmt/certificates/revoked";

#[test]
fn every_service_and_replica_refuses_a_revoked_certificate_on_an_open_connection() {
    let mut cloud = Cloud::with(&["--identity-tokens", "--operator-password", OPERATOR_PASSWORD]);
    let _replica = cloud.replica(Service::ServiceRegistry, "127.0.0.2");
    let (heater, kettle) = (cloud.issued("heater"), cloud.system("kettle"));
    let first_word = |service: &Service| match service {
        Service::Authentication => "authentication/monitor",
        other => other.identity(),
    };
    let door = |service: &Service| (heater.at(service.standard_port()), format!("/{}/echo", first_word(service)));
    let doors: Vec<_> = Service::ALL.iter().map(door).chain([(heater.on("127.0.0.2"), ECHO.into())]).collect();
    doors.iter().for_each(|(caller, path)| drop(caller.get(path).expect(200)));

    assert_contains(
        &cloud.site.fletch(&["cert", "revoke", "heater"]).succeeded(),
        "Revoked every certificate of heater",
    );
    for (caller, path) in &doors {
        caller.get(path).assert_refused(401, "the certificate of 'heater' is revoked");
    }
    heater.post("/serviceregistry/register", &json!([])).assert_refused(401, "is revoked");
    kettle.get(ECHO).expect(200);
    assert_eq!(listed(&cloud, "heater")["state"], "revoked");
    let check = cloud.site.fletch(&["cert", "check", "data/certs/heater.pem"]);
    assert!(!check.status.success() && check.output.contains("FAULT    revoked"), "{}", check.output);

    cloud.restart();
    heater.get(ECHO).assert_refused(401, "is revoked");
}

#[test]
fn a_system_that_logs_in_loses_its_session_and_its_login() {
    let cloud = Cloud::with_identity_tokens(&[]);
    cloud.logged_in("Sysop", OPERATOR_PASSWORD).enrols("Panel", "the panel's own", false);
    let (panel, lookup) = (cloud.logged_in("Panel", "the panel's own"), "/serviceregistry/system-discovery/lookup");
    panel.post(lookup, &json!({})).expect(200);
    let mut begun = panel.connect(lookup);
    begun.write(panel.head("POST", lookup, 2)).unwrap();

    cloud.revoke_certificates_of("panel");
    begun.write("{}").unwrap();
    begun.answer().unwrap().expect(401);
    panel.post(lookup, &json!({})).assert_refused(401, "no running session");
    cloud.nobody().log_in("Panel", "the panel's own").assert_refused(401, "'Panel' is revoked");
}

#[test]
fn issuing_does_not_undo_a_revocation_as_a_side_effect() {
    let cloud = Cloud::start();
    write_request(&cloud, "pump.csr", &cloud.issued("pump").credentials.unwrap().key);
    cloud.site.fletch(&["cert", "revoke", "pump"]).succeeded();
    cloud.site.fletch(&["cert", "issue", "pump2", "--csr", "pump.csr"]).assert_refused("that key of pump is revoked");

    write_request(&cloud, "legacy.csr", &new_key());
    cloud.site.fletch(&["cert", "revoke", "legacy", "--force"]).succeeded();
    let issue = ["cert", "issue", "legacy", "--csr", "legacy.csr", "--force"];
    cloud.site.fletch(&issue[..5]).assert_refused("legacy is revoked");
    assert_contains(&cloud.site.fletch(&issue).succeeded(), "legacy was revoked, and is admitted again");
}

#[test]
fn a_revoked_key_is_refused_under_its_other_names() {
    let cloud = Cloud::start();
    let key = cloud.issued("gate").credentials.unwrap().key;
    let subject = [("CN", "door.plant.local.arrowhead.eu")];
    let door = cloud.showing("door", Some(certify(&subject, key, Some(&cloud.issuer.as_ref().unwrap().0), VALID)));
    door.get(ECHO).expect(200);

    cloud.site.fletch(&["cert", "revoke", "gate"]).succeeded();
    door.get(ECHO).assert_refused(401, "is revoked");
}

#[test]
fn a_request_that_began_before_is_refused_when_its_body_comes_after() {
    let cloud = Cloud::start();
    let heater = cloud.system("heater");
    let (path, body) = ("/serviceregistry/register", heater.entry_form("warmth").to_string());
    let mut connection = heater.connect(path);
    connection.write(heater.head("POST", path, body.len())).unwrap();

    cloud.revoke_certificates_of("heater");
    connection.write(body).unwrap();
    connection.answer().unwrap().assert_refused(401, "is revoked");
}

#[test]
fn the_name_is_revoked_in_every_spelling_and_with_every_key_until_it_gets_a_new_one() {
    let cloud = Cloud::start();
    let first = cloud.issued("old-panel");
    cloud.site.fletch(&["cert", "renew", "old-panel"]).succeeded();
    let renewed = cloud.with_files_of("old-panel");
    let unrecorded = ["old-panel", "OldPanel@system", "old_panel"].map(|name| cloud.system(name));
    let old: Vec<_> = [first, renewed].into_iter().chain(unrecorded).collect();

    cloud.site.fletch(&["cert", "revoke", "OldPanel"]).succeeded();
    old.iter().for_each(|each| each.get(ECHO).assert_refused(401, "is revoked"));
    cloud.site.fletch(&["cert", "renew", "old-panel"]).assert_refused("add --new-key");
    cloud.site.fletch(&["cert", "issue", "old-panel", "--force"]).assert_refused("that key of OldPanel is revoked");
    let key = cloud.operator().list(REVOKED)[0]["keys"][0].take();
    let successor = json!({ "name": "old-panel", "key": key });
    cloud
        .operator()
        .post("/authorization/mgmt/certificates/successors", &successor)
        .assert_refused(400, "permanently revoked");

    cloud.site.fletch(&["cert", "renew", "old-panel", "--new-key"]).succeeded();
    let successor = cloud.with_files_of("old-panel");
    successor.get(ECHO).expect(200);
    old.iter().for_each(|each| each.get(ECHO).assert_refused(401, "is revoked"));
    assert_eq!(listed(&cloud, "old-panel")["state"], "valid");

    cloud.site.fletch(&["cert", "revoke", "old-panel"]).succeeded();
    successor.get(ECHO).assert_refused(401, "is revoked");
}

#[test]
fn the_operator_and_the_services_change_their_keys_and_cannot_be_shut_out() {
    let cloud = Cloud::start();
    let misuse = |arguments: &[&str], words| {
        let finished = cloud.site.fletch(&[&["cert", "revoke"], arguments].concat());
        assert_eq!(finished.status.code(), Some(2), "{}", finished.output);
        assert_contains(&finished.output, words);
    };
    misuse(&["sysop"], "--new-key");
    misuse(&["Orchestrator"], "--new-key");
    misuse(&["sysop", "--earlier"], "has had no other key");
    misuse(&["orchestrater"], "did you mean orchestrator?");
    let stolen = cloud.with_files_of("sysop");
    stolen.post(REVOKED, &json!({ "name": "service_registry" })).assert_refused(400, "cannot run without");
    cloud
        .system("anna@operator")
        .post(REVOKED, &json!({ "name": "anna" }))
        .assert_refused(400, "that this request is made with");
    assert!(stolen.list(REVOKED).is_empty());

    cloud.site.fletch(&["cert", "renew", "sysop", "--new-key"]).succeeded();
    stolen.get(ECHO).expect(200);
    assert_eq!(listed(&cloud, "sysop")["detail"], "an earlier key is not revoked");
    cloud.site.fletch(&["cert", "revoke", "sysop", "--earlier"]).succeeded();
    stolen.get(ECHO).assert_refused(401, "is revoked");
    cloud.with_files_of("sysop").get(REVOKED).expect(200);
    assert_eq!(listed(&cloud, "sysop")["detail"], json!(null));
}
