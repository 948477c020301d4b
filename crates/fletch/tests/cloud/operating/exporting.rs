//! An export loses nothing, and can be applied whatever devices have registered.

use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use super::EMPTY;
use crate::harness::{Cloud, OPERATOR_PASSWORD, Process, assert_contains, instance_form};

const REGISTER: &str = "/serviceregistry/service-discovery/register";

#[test]
fn an_export_carries_revocations_and_never_puts_back_a_revoked_key_or_offer() {
    let cloud = Cloud::start();
    let (panel, pump) = (cloud.issued("panel"), cloud.issued("pump"));
    panel.provides("display");
    let old_key = pump.provides("flow")["provider"]["authenticationInfo"].take();
    cloud.ok("allow panel pump flow");
    let before = cloud.ok("export");
    cloud.revoke_certificates_of("panel");
    let new_key = cloud.with_new_key("pump").provides("flow")["provider"]["authenticationInfo"].take();
    cloud.ok("cert revoke pump --earlier");

    let export = cloud.ok("export");
    assert!(!export.contains("display"), "{export}");
    let copy = cloud.with_same_certificates(&[]);
    copy.apply(&export, "");
    assert_eq!(copy.ok("export"), export);
    for thief in [&panel, &pump] {
        copy.showing(&thief.name, thief.credentials.clone())
            .get("/serviceregistry/echo")
            .assert_refused(401, "revoked");
    }

    assert_contains(&cloud.apply(&before, "--prune"), "the publicKey of pump is revoked, and is not written");
    panel.get("/serviceregistry/echo").assert_refused(401, "revoked");
    let systems = Value::from(cloud.operator().list("/serviceregistry/mgmt/systems")).to_string();
    assert!(systems.contains(new_key.as_str().unwrap()) && !systems.contains(old_key.as_str().unwrap()));
}

#[test]
fn whatever_a_device_can_register_is_exported_printably_and_applies() {
    let (cloud, copy) = (Cloud::start(), Cloud::start());
    let sensor = cloud.system("Sensor@system");
    let deep = (0..62).fold(json!(1), |inner, _| json!({ "a": inner }));
    sensor
        .post("/serviceregistry/system-discovery/register", &json!({ "addresses": ["127.0.0.1"], "metadata": deep }))
        .expect(201);
    let odd = json!({ "a\u{202e}b": "\u{1b}[2J\u{2066}", "<<": { "x": "1.10" } });
    for (service, metadata) in [("odd", odd), ("large", json!({ "log": "x".repeat((2 << 20) - 20) }))] {
        let mut form = instance_form(service);
        form["metadata"] = metadata;
        sensor.post(REGISTER, &form).expect(201);
    }
    let export = cloud.ok("export");
    assert!(!export.contains(['\u{202e}', '\u{1b}', '\u{2066}']));
    copy.apply(&export, "");
    assert!(copy.ok("export") == export);
}

#[test]
fn an_old_export_applies_without_the_services_that_have_expired_since() {
    let cloud = Cloud::start();
    let old = super::PLANT.replace("  policies:", "    expiresAt: 2020-01-01T00:00:00Z\n  policies:");
    assert_contains(&cloud.apply(&old, ""), "bakeTime of Oven has expired, and is not written");
    assert_eq!(cloud.json("rules flow-rate")[0]["consumers"], "panel");
}

#[test]
fn a_support_system_is_exported_with_its_entries_and_rules() {
    let (cloud, copy) = (Cloud::start(), Cloud::start());
    cloud.system("datamanager").provides("historian");
    cloud.system("press").joins();
    cloud.ok("allow press datamanager historian");
    copy.apply(&cloud.ok("export"), "");
    assert_eq!(copy.system("press").orchestrate("historian"), ["datamanager"]);
    copy.apply("format: 1", "--prune");
    assert_eq!(copy.json("services historian")[0]["provider"], "datamanager");
    copy.apply(EMPTY, "--prune");
    assert_eq!(copy.ok("export"), EMPTY);
}

#[test]
fn an_export_has_every_service_although_providers_register_again_meanwhile() {
    let cloud = Cloud::start();
    let interfaces = instance_form("flow")["interfaces"].take();
    let services = (0..1100).map(|number| json!({ "systemName": format!("Pump{}", number % 11), "serviceDefinitionName": "flow", "version": format!("1.0.{number}"), "interfaces": interfaces }));
    let systems =
        Vec::from_iter((0..11).map(|number| json!({ "name": format!("Pump{number}"), "addresses": ["127.0.0.1"] })));
    let operator = cloud.system("Sysop@operator");
    operator.post("/serviceregistry/mgmt/systems", &json!({ "systems": systems })).expect(201);
    for batch in Vec::from_iter(services).chunks(100) {
        operator.post("/serviceregistry/mgmt/service-instances", &json!({ "instances": batch })).expect(201);
    }
    let (pump, is_done) = (cloud.system("Pump0@system"), AtomicBool::new(false));
    let exports = std::thread::scope(|scope| {
        scope.spawn(|| {
            for number in (0..1100).step_by(11).cycle().take_while(|_| !is_done.load(Ordering::Relaxed)) {
                let form = json!({ "serviceDefinitionName": "flow", "version": format!("1.0.{number}"), "interfaces": interfaces });
                pump.post(REGISTER, &form).expect(201);
            }
        });
        let exports = [(); 2].map(|()| cloud.run("export"));
        is_done.store(true, Ordering::Relaxed);
        exports
    });
    assert_eq!(exports.map(|export| export.succeeded().matches("- service: flow").count()), [1100; 2]);
}

#[test]
fn a_command_that_one_generation_refuses_does_not_succeed_and_commands_keep_their_own_logins() {
    let cloud = Cloud::with_identity_tokens(&[]);
    let with_password = |command: &str| {
        let words = command.split(' ').chain(["--operator-password", OPERATOR_PASSWORD]);
        cloud.site.fletch(&Vec::from_iter(words)).succeeded()
    };
    let operator = cloud.logged_in("Sysop", OPERATOR_PASSWORD);
    cloud.write("plant.yaml", super::PLANT);
    with_password("apply plant.yaml");
    with_password("allow Kettle Oven bakeTime");
    for command in ["export", "rules", "apply plant.yaml --prune", "remove panel"] {
        cloud.assert_fails(command, "Arrowhead 5");
    }
    cloud.assert_fails("revoke Kettle Oven bakeTime", "may still use bakeTime of Oven, by the exception");
    assert!(!cloud.ok("export --generation 4").contains("Oven"));

    let together = [(); 4]
        .map(|()| Process::start(&mut cloud.site.command(&["export", "--operator-password", OPERATOR_PASSWORD])));
    together.into_iter().for_each(|mut export| assert_contains(&export.finish().succeeded(), "Oven"));
    assert_eq!(operator.post("/authentication/mgmt/sessions", &json!({})).expect(200)["count"], 1);
}
