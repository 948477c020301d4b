//! Tests of `fletch status`, `systems`, `services` and `rules`, and of how the commands find their cloud.

use fletch_model::core_systems::service::Service;
use rustix::process::Signal;
use serde_json::json;

use crate::harness::{Cloud, Process, Site, assert_contains};

#[test]
fn tables_are_aligned_and_hold_both_generations() {
    let cloud = Cloud::with_plant();
    let systems = "\
SYSTEM             GENERATION  ADDRESSES        METADATA
panel              4.6         192.0.2.7:0
pump               4.6         192.0.2.5:8080   hall=3 note=no
valve@192.0.2.8:1  4.6         192.0.2.8:1
valve@192.0.2.9:1  4.6         192.0.2.9:1
Display            5           display.example  place={\"floor\":1,\"label\":\"007\"}
Oven               5           192.0.2.20
";
    assert_eq!(cloud.ok("systems"), systems);
    assert_eq!(cloud.json("services OVEN")[0]["security"], json!(["TIME_LIMITED_TOKEN_AUTH", "NONE"]));
    assert_contains(&cloud.ok("systems --core"), "ServiceRegistry");
    assert_contains(&cloud.ok("rules overheat"), "everybody but Kettle");
    assert_eq!(cloud.ok("services nothing"), "No services.\n");
}

#[test]
fn a_devices_text_cannot_control_the_terminal() {
    let cloud = Cloud::start();
    let (heater, text) = (cloud.system("heater"), "a\u{1b}[2J\n\u{9b}b\u{202e}\tc: #d");
    let mut form = heater.system_form();
    form["metadata"] = json!({ "note": text });
    heater.post("/serviceregistry/register-system", &form).expect(201);

    assert_contains(&cloud.ok("systems"), r"note=a\u{1b}[2J\n\u{9b}b\u{202e}\tc: #d");
    assert_eq!(cloud.json("systems")[0]["metadata"]["note"], text);
    for command in ["systems --json", "export"] {
        assert!(!cloud.ok(command).contains(['\u{1b}', '\u{9b}']), "{command}");
    }
    cloud.write("exported.yaml", cloud.ok("export"));
    assert_eq!(cloud.ok("apply exported.yaml"), "Nothing to change.\n");
}

#[test]
fn status_distinguishes_healthy_unhealthy_and_stopped_clouds() {
    let mut cloud = Cloud::start();
    let rows = cloud.json("status");
    let (database, services) = rows.as_array().unwrap().split_last().unwrap();
    assert_eq!((database["state"].as_str(), services.len()), (Some("ready"), Service::default_set().len()));
    assert!(services.iter().all(|row| row["state"] == "ready" && row["expires"].is_string()), "{rows}");

    cloud.signal(Service::SubscriptionCheck, Signal::STOP);
    let ill = cloud.run("status");
    assert_eq!(ill.status.code(), Some(1));
    assert_contains(ill.output.lines().find(|line| line.starts_with("subscription-check")).unwrap(), "down");

    cloud.process.kill();
    cloud.wait_until_down();
    for command in ["status", "systems"] {
        let gone = cloud.run(command);
        assert_eq!(gone.status.code(), Some(3));
        assert_contains(&gone.output, "cannot reach service-registry at 127.0.0.1");
    }
}

#[test]
fn a_command_waits_for_no_service_whose_records_it_does_not_need() {
    let cloud = Cloud::with_plant();
    cloud.signal(Service::Orchestration, Signal::STOP);
    assert_contains(&cloud.ok("allow valve@192.0.2.8:1 pump flow-rate"), "may now use");
    cloud.signal(Service::AuthorizationControl, Signal::STOP);
    assert_contains(&cloud.ok("services"), "bakeTime");
    assert_contains(&cloud.ok("remove pump --services"), "Removed flow-rate");
}

#[test]
fn flags_lead_to_a_remote_cloud_and_an_operator_of_4_6_sees_that_generation() {
    let (cloud, elsewhere) = (Cloud::with_plant(), Site::empty());
    let operator = cloud.operator().credentials.unwrap();
    std::fs::write(elsewhere.path("own.pem"), operator.certificate.to_pem().unwrap()).unwrap();
    std::fs::write(elsewhere.path("own.key"), operator.key.private_key_to_pem_pkcs8().unwrap()).unwrap();
    let (ca, offset) = (cloud.site.certs().ca_file(), cloud.site.port_offset.to_string());
    let flags = ["--peer-hosts", "localhost", "--port-offset", &offset, "--ca-cert", ca.to_str().unwrap()];

    let run = |words: &[&str]| elsewhere.fletch(&[words, &["--cert", "own.pem", "--key", "own.key"], &flags].concat());

    let partial = run(&["systems"]);
    assert_eq!(partial.status.code(), Some(1));
    assert_contains(&partial.output, "add --generation 4");
    let output = run(&["systems", "--generation", "4"]).succeeded();
    assert!(output.contains("pump") && !output.contains("Oven"), "{output}");
    assert_contains(&run(&["why", "Pannel", "flow-rate"]).output, "did you mean panel?");
}

#[test]
fn an_operator_whom_both_generations_refuse_hears_both_reasons() {
    let site = Site::new();
    let mut up = site.command(&["up", "--insecure", "--identity-tokens"]);
    let cloud = Process::start(up.env("FLETCH_OPERATOR_PASSWORD", "operating"));
    cloud.wait_for("Ready");
    site.fletch(&["systems"]).assert_refused("IDENTITY-TOKEN");
}

#[test]
fn a_cloud_on_plain_http_is_found_through_its_data_folder() {
    let cloud = Cloud::with(&["--insecure"]);
    cloud.write("one.yaml", "format: 1\narrowhead5:\n  systems: [{name: Oven, addresses: [192.0.2.1]}]");
    cloud.ok("apply one.yaml");
    assert_eq!(cloud.json("systems")[0]["system"], "Oven");
}

#[test]
fn a_shell_gets_a_script_that_knows_the_commands() {
    assert_contains(&Site::empty().fletch(&["completions", "bash"]).succeeded(), "--dry-run");
}

#[test]
fn one_wide_cell_widens_only_its_own_row() {
    let cloud = Cloud::with_plant();
    let names = Vec::from_iter((0..300).map(|number| format!("Panel{number}"))).join(", ");
    cloud.apply(
        &format!(
            "format: 2\narrowhead5:\n  policies: [{{provider: Oven, service: grill, allow: {{only: [{names}]}}}}]"
        ),
        "",
    );
    let table = cloud.ok("rules");
    let (wide, others): (Vec<_>, Vec<_>) = table.lines().partition(|line| line.contains("grill"));
    assert!(wide[0].contains("Panel299") && others.iter().all(|line| line.len() < 150), "{table}");
}

#[test]
fn status_names_the_cloud_over_plain_http_too() {
    for cloud in [Cloud::start(), Cloud::with(&["--insecure"])] {
        assert_contains(&cloud.ok("status"), "This is the cloud plant.local.");
        assert_eq!(cloud.json("status")[0]["cloud"], "plant.local");
    }
}
