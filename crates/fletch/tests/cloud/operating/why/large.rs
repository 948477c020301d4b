//! `fletch why` with many providers, and with names that a shell or a terminal would misread.

use std::fmt::Write;
use std::process::Command;

use serde_json::json;

use crate::harness::{Cloud, assert_contains};

#[test]
fn many_providers_are_summed_up_and_the_limit_on_tokens_counts() {
    let cloud = Cloud::start();
    let mut file = "format: 2\narrowhead5:\n  templates: [{name: bus, protocol: tcp}]\n".to_owned();
    let sections = [
        ("systems", "name: OvenN, addresses: [192.0.2.1]"),
        (
            "services",
            "service: bake, provider: OvenN, interfaces: [{template: bus, policy: RSA_SHA256_JSON_WEB_TOKEN_AUTH, properties: {a: 1}}]",
        ),
        ("policies", "service: bake, provider: OvenN, allow: {only: [Panel]}"),
    ];
    for (section, fields) in sections {
        writeln!(file, "  {section}:").unwrap();
        (0..21).for_each(|number| {
            writeln!(file, "  - {{{}}}", fields.replace("OvenN", &format!("Oven{number}"))).unwrap()
        });
    }
    cloud.apply(&file, "");
    let refused = cloud.why_not("Guest bake");
    assert_contains(&refused, "18 more: dropped at policy.");
    assert_eq!(refused.matches("cure:").count(), 3);
    assert_eq!(
        cloud.why_not("Guest bake --provider oven20").matches("cure: fletch allow Guest Oven20 bake").count(),
        1
    );

    // Each of 21 providers needs one signed token for each of 48 operations.
    let operations = Vec::from_iter((0..48).map(|number| format!("step{number}")));
    let pull = json!({ "serviceRequirement": { "serviceDefinition": "bake", "operations": operations } });
    let reason = "1008 signed tokens in one request";
    cloud.system("Panel@system").post("/serviceorchestration/orchestration/pull", &pull).assert_refused(400, reason);
    assert_contains(&cloud.why_not(&format!("Panel bake --operation {}", operations.join(","))), reason);
}

#[test]
fn a_cure_that_is_pasted_into_a_shell_cures() {
    let cloud = Cloud::with(&["--any-service-name"]);
    let (panel, pump) = (cloud.system("panel"), cloud.system("pump"));
    panel.joins();
    let data = cloud.site.data().display().to_string();
    for (service, interface) in
        [("a b;$(c)", "-A-SECURE-B"), ("-d", "A,B-SECURE-C"), ("e\u{202e}'", "A-SECURE-B\u{200e}")]
    {
        let mut entry = pump.entry_form(service);
        entry["interfaces"] = json!([interface]);
        pump.post("/serviceregistry/register", &entry).expect(201);
        cloud.site.fletch(&["allow", "--interface", "OLD-SECURE-JSON", "--", "panel", "pump", service]).succeeded();
        let explanation = cloud.site.fletch(&["why", "--data", &data, "--", "panel", service]).output;
        let cure = explanation.lines().find_map(|line| line.strip_prefix("  cure: fletch")).unwrap();
        let pasted =
            Command::new("bash").args(["-c", &format!("\"$0\"{cure}"), env!("CARGO_BIN_EXE_fletch")]).output().unwrap();
        assert_eq!(panel.orchestrate(service), ["pump"], "{cure}: {pasted:?}");
    }
}
