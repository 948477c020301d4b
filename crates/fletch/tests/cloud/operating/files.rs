//! Tests of `fletch export` and `fletch apply`.

use std::fmt::Write;

use serde_json::json;

use super::{EMPTY, PLANT};
use crate::harness::{Cloud, Process, assert_contains, column};

const NOTHING: &str = "Nothing to change.\n";

#[test]
fn an_export_applied_to_a_second_cloud_exports_the_same_bytes_and_serves_the_same_consumers() {
    let (first, second) = (Cloud::with_plant(), Cloud::start());
    assert_eq!(first.ok("export"), PLANT);
    first.system("heater").joins();
    first.system("thermometer").provides("temperature");
    first.ok("allow heater thermometer temperature");

    let exported = first.ok("export");
    second.write("first.yaml", &exported);
    second.ok("apply first.yaml");
    assert_eq!(second.ok("export"), exported);
    assert_eq!(second.ok("apply first.yaml --prune"), NOTHING);
    assert_eq!(second.system("heater").orchestrate("temperature"), ["thermometer"]);
    assert_eq!(second.system("Display@system").pulls("bakeTime", &["read"]).len(), 1);
    assert_eq!(second.system("Display@system").pulls("bakeTime", &["reset"]).len(), 0);
}

#[test]
fn flexible_rules_are_told_apart_by_all_their_fields() {
    let cloud = Cloud::with(&["--flexible-store"]);
    let rule = "  - consumerMetadata:\n      hall: a\n    provider: pump\n    service: flow-rate\n";
    for rules in [format!("{rule}    priority: 2\n{rule}"), rule.to_owned()] {
        let file = format!("{EMPTY}arrowhead4:\n  flexibleStore:\n{rules}");
        cloud.write("flexible.yaml", &file);
        cloud.ok("apply flexible.yaml --prune");
        assert_eq!(cloud.ok("export"), file);
    }
}

#[test]
fn a_file_as_people_write_it_reads_like_the_export() {
    let cloud = Cloud::with_plant();
    let loose = [
        ("name: panel", "name: ' Panel '"),
        ("consumer: panel", "consumer: PANEL@192.0.2.7:0"),
        ("security: CERTIFICATE", "security: certificate"),
        ("HTTP-SECURE-XML", "http-secure-xml"),
        ("\"2099-01-01T00:00:00Z\"", "2099-01-01 01:00:00+01:00"),
        ("\"3\"", "3"),
        ("\"no\"", "no"),
        ("\"007\"", "007"),
        ("\"1.10.0\"", "1.10"),
        ("port: 8080", "port: '8080'"),
        ("format: 2", "format: \"2\""),
        ("    version: \"1.0.0\"\n", ""),
        ("  - name: Oven\n    addresses:\n    - \"192.0.2.20\"\n", "  - name: oven\n"),
        ("RACK_1", "rack-1"),
        ("bakeTime", "bake_time"),
        ("oven.example", "OVEN.example"),
        ("MINMAX", "minmax"),
        ("    by: management\n", ""),
    ];
    let loose = loose.iter().fold(PLANT.to_owned(), |text, (exact, loose)| {
        assert_contains(&text, exact);
        text.replace(exact, loose)
    });
    let windows = format!("\u{feff}{}", PLANT.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    for content in [loose.into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), windows.clone().into_bytes()]
    {
        cloud.write("saved.yaml", content);
        assert_eq!(cloud.ok("apply saved.yaml --prune"), NOTHING);
    }
}

#[test]
fn every_fault_is_reported_with_its_line_and_nothing_is_changed() {
    let cloud = Cloud::start();
    let line_of = |words: &str| PLANT.lines().position(|line| line.contains(words)).unwrap() + 1;
    let faulty = PLANT
        .replace("    provider: pump\n    uri", "    provider: pmup\n    uri")
        .replace("192.0.2.8\"", "192.0.2.9\"")
        .replace("valve@192.0.2.8:1", "pump")
        .replace("unit: 17", "unit: 700");
    cloud.write("faulty.yaml", faulty);
    for words in [
        format!("line {}: provider: there is no system 'pmup'; did you mean pump?", line_of("- service: flow-rate")),
        format!("valve@192.0.2.9:1 is already on line {}", line_of("name: valve")),
        "pump@192.0.2.5:8080 is listed twice".into(),
        format!("line {}: 'unit': '700' is not a number from 1 to 247", line_of("- service: bakeTime")),
    ] {
        cloud.assert_misuse("apply faulty.yaml", &words);
    }
    for (content, words) in [
        (PLANT.replace("uri:", "url:"), format!("line {}", line_of("uri:"))),
        (PLANT.replace("port: 8080", "port: 80800"), format!("line {}", line_of("port: 8080"))),
        (PLANT.replace("valve@192.0.2.9:1", "valve"), "write valve@192.0.2.8:1 or valve@192.0.2.9:1".into()),
        (PLANT.replace("name: panel", "name: gatekeeper"), "belongs to the core systems".into()),
        (PLANT.replace("format: 2", "format: 3"), "this release reads up to 2".into()),
        (PLANT.replace("- Kettle\n", "- Kettle\n        - Pot\n"), "the name 'Kettle - Pot' has a space".into()),
        (PLANT.replace("- Kettle\n", "- Kettle\n        Pot\n"), "the name 'Kettle Pot' has a space".into()),
        (PLANT.replace("- COAP-SECURE-CBOR", "- A-SECURE-B A-SECURE-C"), "is several interface names".into()),
        (
            PLANT.replace("plant.local", "other.local"),
            "is the file of the cloud other.local, and this is plant.local".into(),
        ),
        (String::new(), "it is empty".into()),
    ] {
        cloud.write("faulty.yaml", content);
        cloud.assert_misuse("apply faulty.yaml --prune", &words);
    }
    assert_eq!(cloud.ok("export"), EMPTY);
}

#[test]
fn a_nul_character_that_the_cloud_would_refuse_is_a_fault_in_the_file() {
    let cloud = Cloud::start();
    let file = r#"
format: 1
arrowhead4:
  systems:
  - {name: pump, address: 192.0.2.5, port: 8080}
  services:
  - {service: flow, provider: pump, uri: "a\0", security: NOT_SECURE, interfaces: [HTTP-SECURE-JSON]}
  flexibleStore:
  - {consumer: panel, provider: pump, service: flow, serviceMetadata: {unit: "a\0"}}
arrowhead5:
  templates:
  - {name: modbus, protocol: "a\0"}
  policies:
  - {provider: Oven, service: bakeTime, description: "a\0", allow: all}
"#;
    cloud.write("faulty.yaml", file);
    for field in ["serviceUri", "serviceMetadata.unit", "protocol", "description"] {
        cloud.assert_misuse("apply faulty.yaml", &format!(r"{field}': 'a\0' is not text without NUL characters"));
    }
    assert_eq!(cloud.ok("export"), EMPTY);
}

#[test]
fn apply_changes_what_differs_and_removes_only_under_prune() {
    let cloud = Cloud::with_plant();
    let edits =
        [("l/min", "l/s"), ("\"no\"", "\"yes\""), ("COAP", "MQTT"), ("spare", "main"), ("17", "18"), ("Kettle", "Pot")];
    let edited = edits.iter().fold(PLANT.replace("1.10.0", "2.0.0"), |text, (old, new)| text.replace(old, new));
    cloud.write("edited.yaml", &edited);
    let plan = cloud.ok("apply edited.yaml --dry-run");
    assert_contains(&plan, "Would add 0, change 7 and remove 0.");
    assert_contains(&plan, r#"metadata.unit: "l/min" -> "l/s""#);
    cloud.assert_fails("apply edited.yaml --dry-run --exit-code", "Would add 0");
    assert_eq!(cloud.ok("export"), PLANT);
    assert_contains(&cloud.ok("apply edited.yaml"), "change service Oven|bakeTime|1.0.0");
    assert_eq!(cloud.ok("export"), edited);
    assert_eq!(cloud.ok("apply edited.yaml --dry-run --exit-code"), NOTHING);

    let core = cloud.json("services orchestrat --core");
    cloud.write("empty.yaml", "format: 1");
    assert_eq!(cloud.json("apply empty.yaml"), json!({ "applied": true, "steps": [], "spared": 17 }));
    assert_contains(&cloud.ok("apply empty.yaml --prune"), "Added 0, changed 0 and removed 17.");
    assert_eq!(cloud.ok("export"), EMPTY);
    assert_eq!(cloud.json("services orchestrat --core"), core);
}

#[test]
fn a_file_may_refer_to_a_system_that_registered_itself_unless_it_prunes() {
    let cloud = Cloud::start();
    cloud.system("heater").joins();
    cloud.system("thermometer").provides("temperature");
    let rule = "{consumer: heater, provider: thermometer, service: temperature, interfaces: [HTTP-SECURE-JSON]}";
    cloud.write("rule.yaml", format!("format: 1\narrowhead4:\n  rules: [{rule}]"));

    cloud.assert_misuse("apply rule.yaml --prune", "there is no system 'heater'");
    cloud.ok("apply rule.yaml");
    assert_eq!(cloud.system("heater").orchestrate("temperature"), ["thermometer"]);
}

#[test]
fn an_interrupted_run_is_completed_by_the_next() {
    let cloud = Cloud::start();
    let (mut systems, mut rules) = (String::new(), String::new());
    for (consumer, provider) in (0..50).flat_map(|consumer| (0..50).map(move |provider| (consumer, provider))) {
        let names = format!("consumer: s{consumer}, provider: s{provider}, service: v{}", provider % 10);
        writeln!(rules, "  - {{{names}, interfaces: [HTTP-SECURE-JSON]}}").unwrap();
    }
    (0..50).for_each(|number| writeln!(systems, "  - {{name: s{number}, address: 192.0.2.1, port: 1}}").unwrap());
    cloud.write("large.yaml", format!("format: 1\narrowhead4:\n  systems:\n{systems}  rules:\n{rules}"));
    let operator = cloud.operator();
    let count = || operator.get("/authorization/mgmt/intracloud?page=0&item_per_page=1").expect(200)["count"].clone();

    let mut first = Process::start(&mut cloud.site.command(&["apply", "large.yaml"]));
    while count() == 0 {
        assert!(first.is_running(), "{}", first.log());
    }
    first.kill();
    cloud.ok("apply large.yaml");
    assert_eq!(count(), 2500);
    assert_eq!(cloud.ok("apply large.yaml --prune"), NOTHING);
}

#[test]
fn a_dry_run_finds_whatever_the_cloud_would_refuse() {
    let cloud = Cloud::with(&["--http-interfaces-only", "--refuse-loopback"]);
    cloud.apply("format: 1\narrowhead5:\n  systems: [{name: WallPanel, addresses: [192.0.2.1]}]", "");
    let before = cloud.ok("export");
    let v4 = |more: &str| format!("arrowhead4:\n  systems: [{{name: pump, address: 192.0.2.5, port: 1}}]\n  {more}");
    let service = |name: &str| {
        v4(&format!(
            "services: [{{service: {name}, provider: pump, security: NOT_SECURE, interfaces: [HTTP-SECURE-JSON]}}]"
        ))
    };
    let offer = |name: &str| {
        format!(
            "{{service: {name}, provider: WallPanel, interfaces: [{{template: generic_http, policy: NONE, properties: {{accessAddresses: [192.0.2.1], accessPort: 1, basePath: /}}}}]}}"
        )
    };
    let faulty = [
        (service("flow rate"), "line 4: the service definition: 'flow rate' is not a valid name"),
        (service("time"), "is a core service"),
        (
            v4("rules: [{consumer: pump, provider: pump, service: flow, interfaces: [COAP-SECURE-CBOR]}]"),
            "only interfaces of HTTP",
        ),
        (v4("flexibleStore: [{consumer: panel, provider: pump, service: flow}]"), "--flexible-store"),
        (
            format!(
                "arrowhead4:\n  systems: [{{name: valve, address: 192.0.2.6, port: 1, metadata: {{a: {}}}}}]",
                "x".repeat(66_000)
            ),
            "64 KiB",
        ),
        ("arrowhead5:\n  devices: [{name: RACK, addresses: [127.0.0.1]}]".into(), "loopback"),
        ("arrowhead5:\n  systems: [{name: Wallpanel, addresses: [192.0.2.2]}]".into(), "differs only in letter case"),
        (
            format!("arrowhead5:\n  services: [{}, {}]", offer("flowRate"), offer("flowrate")),
            "differs only in letter case",
        ),
        ("revocations: [{name: sysop, wholeName: true}]".into(), "cannot run without sysop"),
    ];
    for (entries, words) in faulty {
        cloud.write("faulty.yaml", format!("format: 2\n{entries}"));
        cloud.assert_misuse("apply faulty.yaml --dry-run", words);
        cloud.assert_misuse("apply faulty.yaml", words);
    }
    assert_eq!(cloud.ok("export"), before);
}

#[test]
fn a_dry_run_tries_each_service_with_a_provider_that_the_file_has_yet_to_add() {
    let cloud = Cloud::start();
    let mut file = "format: 2\narrowhead5:\n  devices: [{name: RACK, addresses: [192.0.2.1]}]\n  templates: [{name: bus, protocol: tcp}]\n  systems:\n".to_owned();
    (0..210).for_each(|number| writeln!(file, "  - {{name: Oven{number}, device: RACK}}").unwrap());
    file += "  services:\n  - {service: bake, provider: Oven0, interfaces: &usual [{template: bus, policy: NONE, properties: {unit: 1}}]}\n";
    (1..210).for_each(|number| {
        writeln!(file, "  - {{service: bake, provider: Oven{number}, interfaces: *usual}}").unwrap()
    });
    assert_contains(&cloud.apply(&file, "--dry-run"), "Would add 422,");
    assert_eq!(cloud.ok("export"), EMPTY);
    assert_contains(&cloud.apply(&file, ""), "Added 422,");
}

#[test]
fn a_field_that_the_file_leaves_out_keeps_its_value_and_an_empty_one_clears_it() {
    let cloud = Cloud::with_plant();
    let key = cloud.system("valve").system_form()["authenticationInfo"].take();
    cloud.apply(
        &format!(
            "format: 2\narrowhead4:\n  systems: [{{name: pump, address: 192.0.2.5, port: 8080, publicKey: {key}}}]"
        ),
        "",
    );
    let before = cloud.ok("export");
    let sparse = "
format: 2
arrowhead4:
  systems: [{name: pump, address: 192.0.2.5, port: 8080}]
  services: [{service: flow-rate, provider: pump, uri: /flow, security: CERTIFICATE, interfaces: [HTTP-SECURE-JSON, HTTP-SECURE-XML]}]
  store: [{consumer: panel, service: flow-rate, interface: HTTP-SECURE-JSON, providers: [{provider: 'valve@192.0.2.8:1'}, {provider: pump}]}]
arrowhead5:
  templates: [{name: modbus_tcp, protocol: tcp}]
  systems: [{name: Display}, {name: Oven}]
  policies: [{provider: Oven, service: bakeTime, by: provider, allow: {metadata: {place.floor: 1}}}]
";
    assert_contains(&cloud.apply(sparse, ""), "Nothing to change.");
    cloud.apply(&sparse.replace("8080", "8080, metadata: {hall: 4}"), "");
    assert_eq!(cloud.ok("export"), before.replace("\"3\"\n      note: \"no\"", "\"4\""));

    let cleared =
        sparse.replace("8080", "8080, publicKey: '', metadata: {}").replace("/flow,", "/flow, expiresAt: never,");
    cloud.apply(&cleared, "");
    let export = cloud.ok("export");
    assert!(["publicKey", "hall", "expiresAt"].iter().all(|field| !export.contains(field)), "{export}");
}

#[test]
fn pruning_removes_the_operations_that_admit_more_than_the_file_and_keeps_those_that_restrict() {
    let cloud = Cloud::start();
    let policy =
        "format: 2\narrowhead5:\n  policies:\n  - provider: Oven\n    service: bake\n    allow: {only: [Display]}\n";
    cloud.apply(&format!("{policy}    operations: {{read: all, reset: {{only: []}}}}"), "");
    cloud.apply(policy, "--prune");
    assert_eq!(column(&cloud.json("rules"), "consumers"), ["Display", "nobody"]);
}

#[test]
fn a_changed_rule_keeps_its_record() {
    let cloud = Cloud::with_plant();
    let ids = || {
        Vec::from_iter(cloud.operator().list("/authorization/mgmt/intracloud").iter().map(|rule| rule["id"].clone()))
    };
    let before = ids();
    cloud.apply(&PLANT.replace("COAP", "MQTT"), "");
    cloud.ok("allow panel pump flow-rate");
    cloud.ok("revoke panel pump flow-rate --interface HTTP-SECURE-JSON");
    assert_eq!(ids(), before);
}
