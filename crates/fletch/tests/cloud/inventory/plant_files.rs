//! Members, permits and checks in plant files.

use std::fs;

use serde_json::{Value, json};

use super::{fletch, member};
use crate::harness::{Cloud, Finished, Site, assert_contains};

const PLAN: &str = "\
format: 2
members:
- {name: panel1, labels: {hall: 1, kind: panel, place: Südhalle}}
- {name: panel2, labels: {hall: 2, kind: panel, firmware: 1.10, rack: 007, spare: no}, until: 2096-05-31}
- {name: temp1, labels: {hall: 1, kind: sensor}, provides: [temperature]}
- {name: temp2, labels: {hall: 2, kind: sensor}, provides: [temperature]}
permits:
- {consumers: kind=panel, providers: kind=sensor, services: [temperature], same: [hall]}
checks:
- {consumers: hall=1, providers: hall=2, service: temperature, expect: refused}
- {consumers: kind=panel, providers: kind=sensor, service: temperature, same: [hall], expect: allowed}
";
/// The 4.6 records of two members, and of a system that is none.
const RECORDS: &str = "\
arrowhead4:
  systems:
  - {name: panel1, address: 127.0.0.1, port: 0}
  - {name: temp2, address: 127.0.0.1, port: 0}
  - {name: logger, address: 127.0.0.1, port: 0}
";
/// A rule that crosses from hall 1 to hall 2. It follows [`RECORDS`].
const RULE: &str =
    "  rules: [{consumer: panel1, provider: temp2, service: temperature, interfaces: [HTTP-SECURE-JSON]}]\n";
const NOTHING: &str = "Nothing to change.\n";

/// Saves `content` as a file, and runs `command` on it.
fn run(site: &Site, command: &str, content: impl AsRef<[u8]>) -> Finished {
    fs::write(site.path("plant.yaml"), content).unwrap();
    site.fletch(&Vec::from_iter(command.split(' ').chain(["plant.yaml"])))
}

#[track_caller]
fn assert_exit(Finished { status, output }: Finished, code: i32, all_words: &[&str]) {
    assert_eq!(status.code(), Some(code), "{output}");
    for words in all_words {
        assert_contains(&output, words);
    }
}

fn long_selector() -> String {
    Vec::from_iter((0..20).map(|number| format!("k{number}={}", "v".repeat(240)))).join(",")
}

fn export(cloud: &Cloud) -> String {
    fletch(cloud, "export").succeeded()
}

#[test]
fn check_needs_no_cloud_and_tells_a_failed_check_from_a_faulty_file() {
    let site = Site::empty();
    let check = |content: String| run(&site, "check", content);
    assert_eq!(check(PLAN.into()).succeeded(), "No check fails. Members: 4, permits: 1, checks: 2.\n");

    let crossing =
        "line 10: the check 'hall=1 must be refused temperature of hall=2' fails for 1 pair: panel1 is allowed";
    assert_exit(check(PLAN.replace(", same: [hall]}", "}")), 1, &[crossing, "by the permit 'kind=panel may use"]);
    assert_exit(check(format!("{PLAN}{RECORDS}{RULE}")), 1, &[crossing, "by the rule"]);
    let ended = PLAN.replace("same: [hall]}", "same: [hall], until: 2020-01-01}");
    assert_exit(check(ended), 1, &["line 8: the permit", "has ended", "line 11: the check", "fails for 2 pairs"]);

    let faulty = PLAN.replace("2096-05-31", "3/4/2096").replace("temp2", "Temp1").replace("refused", "denied");
    let faults =
        ["line 4: until: '3/4/2096' is ambiguous", "line 6: Temp1 could be taken", "line 10: expect: 'denied'"];
    assert_exit(check(faulty), 2, &faults);
    for (clean, typed, words) in [
        ("consumers: hall=1", "consumers: hall=1,kind=panel", "put a selector with a comma in quotes"),
        ("same: [hall]}", "same: [hall], operations: }", "line 8: operations: the list is empty"),
        ("same: [hall]}", "same: }", "the field has no value at line 8"),
        ("format: 2", "format:\u{a0}2", "line 1 has a no-break space"),
        ("labels: {hall: 1, kind: sensor}", "hall: 1", "line 5"),
    ] {
        assert_exit(check(PLAN.replace(clean, typed)), 2, &[words]);
    }

    let misspelt =
        format!("{PLAN}- {{consumers: kind=pannel, providers: tmp1, service: temprature, expect: refused}}\n");
    let warnings = ["line 12: no member has the label kind=pannel", "did you mean temp1?", "did you mean temperature?"];
    assert_exit(check(misspelt), 1, &warnings);

    let rights = format!("format: 2\n{}", &PLAN[PLAN.find("permits:").unwrap()..]);
    let without_members = check(rights.replace("[temperature]", "[temperature, humidity]"));
    assert_eq!(without_members.output.matches("line 3: no member has the label kind=panel").count(), 1);
    assert_exit(without_members, 1, &["line 5: the check", "covers no pair of members", "--members"]);
    let too_long = PLAN.replace("consumers: hall=1", &format!("consumers: '{}'", long_selector()));
    assert_exit(check(too_long), 2, &["line 10", "exceed 2000 bytes"]);
    assert!(!site.data().exists());
}

#[test]
fn check_takes_the_members_from_a_spreadsheet() {
    let site = Site::empty();
    let rights = format!("format: 2\n{}", &PLAN[PLAN.find("permits:").unwrap()..]).replace(", same: [hall]}", "}");
    fs::write(site.path("members.csv"), "Name;Hall;Kind\npanel;1;panel\ntemp;2;sensor\n").unwrap();
    let output = site.command(&["check", "--json", "--members=members.csv", "-"]).stdin(saved(&site, &rights)).output();
    let output = output.unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &report["members"]), (Some(1), &json!(2)));
    assert_contains(report["failures"][0].as_str().unwrap(), "panel is allowed at temp");

    fs::write(site.path("members.csv"), "name,role\npanel,boss\n").unwrap();
    assert_exit(run(&site, "check --members=members.csv", rights), 2, &["members.csv", "row 2: column B (role)"]);
}

fn saved(site: &Site, content: &str) -> fs::File {
    fs::write(site.path("input"), content).unwrap();
    fs::File::open(site.path("input")).unwrap()
}

#[test]
fn the_published_schema_is_the_one_that_the_command_prints() {
    let published = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/plant.schema.json")).unwrap();
    let is_current = Site::empty().fletch(&["schema"]).succeeded() == published;
    assert!(is_current, "run `fletch schema > docs/plant.schema.json`");
}

#[test]
fn a_plan_is_applied_exported_and_pruned_and_never_breaks_a_kept_check() {
    let cloud = Cloud::with(&["--health-every", "never"]);
    let empty = export(&cloud);
    assert_exit(run(&cloud.site, "apply --dry-run", PLAN), 0, &["add    member temp2", "Would add 7"]);
    assert_eq!(export(&cloud), empty);
    assert_exit(run(&cloud.site, "apply", PLAN), 0, &["Added 7"]);
    let labels = json!({ "firmware": "1.10", "hall": "2", "kind": "panel", "rack": "007", "spare": "no" });
    assert_eq!(member(&cloud, "panel2")["labels"], labels);

    the_commands_know_of_members_that_have_not_registered(&cloud);
    every_way_of_saving_changes_nothing(&cloud);
    a_file_that_would_break_a_check_changes_nothing(&cloud);
    a_file_prunes_only_the_sections_that_it_has(&cloud);
    an_export_brings_an_emptied_cloud_back(&cloud, &empty);
    a_check_that_would_fail_part_way_stops_the_run_before_it_starts(&cloud);
    a_member_keeps_what_it_has_registered(&cloud);
    the_cure_for_an_ended_permit_has_an_end(&cloud);

    let removal = ["the rules and policies that name it", "`fletch inventory remove panel1`", "allowed by the permit"];
    assert_exit(fletch(&cloud, "remove panel1"), 1, &removal);
    let permit = json!({ "consumers": long_selector(), "providers": "temp2", "service": "flow" });
    let answer = cloud.operator().post("/authorization/mgmt/inventory", &json!({ "permits": [permit] }));
    answer.assert_refused(400, "exceed 2000 bytes");
}

fn the_commands_know_of_members_that_have_not_registered(cloud: &Cloud) {
    for name in ["panel1", "Temp2"] {
        assert_contains(&fletch(cloud, &format!("rules {name}")).succeeded(), "kind=panel");
    }
    assert!(!fletch(cloud, "rules logger").succeeded().contains("kind=panel"));
    assert_contains(&fletch(cloud, "why panel1 temperature").output, "it is provided by temp1 and temp2");
}

fn the_cure_for_an_ended_permit_has_an_end(cloud: &Cloud) {
    cloud.system("Temp2@system").provides_v5("flow");
    let permit = "format: 2\npermits: [{consumers: panel2, providers: temp2, services: [flow], until: 2096-01-01}]";
    run(&cloud.site, "apply", permit).succeeded();
    run(&cloud.site, "apply", permit.replace("2096", "2020")).succeeded();
    assert_contains(&fletch(cloud, "why Panel2 flow").output, "cure: fletch allow panel2 temp2 flow --for TIME");
}

fn every_way_of_saving_changes_nothing(cloud: &Cloud) {
    let windows = PLAN.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let texts = [
        PLAN.to_owned(),
        marked.clone(),
        format!("---\n# The plant\n{}\n...\n", PLAN.replace("\n-", "\n\n  -")),
        PLAN.replace("{hall: 1", "{Hall: '1'").replace("refused", "Refused").replace("2096-05-31", "31.05.2096"),
        PLAN.replace('ü', "u\u{308}"),
        PLAN.replace("[temperature]", "temperature").replace("[hall]", "hall"),
        PLAN.replace("Südhalle}", "Südhalle}, role: , until: , provides: "),
    ];
    let utf16 = [u16::to_le_bytes, u16::to_be_bytes].map(|bytes| marked.encode_utf16().flat_map(bytes).collect());
    for content in texts.map(String::into_bytes).into_iter().chain(utf16) {
        assert_eq!(run(&cloud.site, "apply --prune", &content).succeeded(), NOTHING, "{}", content.escape_ascii());
    }
    let in_windows_1252 = Vec::from_iter(windows.chars().map(|c| u8::try_from(c).unwrap()));
    assert_exit(run(&cloud.site, "apply --prune", in_windows_1252), 0, &["is read as windows-1252", NOTHING]);
}

fn a_file_that_would_break_a_check_changes_nothing(cloud: &Cloud) {
    let before = export(cloud);
    let crossing = "the check 'hall=1 must be refused temperature of hall=2' fails";
    let permit = "permits: [{consumers: panel1, providers: temp2, services: [temperature]}]";
    for (command, content, words) in [
        ("apply", format!("format: 2\nmembers: [{{name: valve}}]\n{permit}"), crossing),
        ("apply --dry-run", format!("format: 2\n{permit}"), crossing),
        ("apply", format!("format: 1\n{RECORDS}{RULE}"), crossing),
        ("apply --prune", "format: 2\npermits: []".into(), "must be allowed temperature of kind=sensor"),
        ("apply", PLAN.replace("refused", "allowed"), "line 10: the check 'hall=1 must be allowed"),
    ] {
        assert_exit(run(&cloud.site, command, content), 2, &["nothing was changed", words]);
    }
    assert_eq!(export(cloud), before);
}

fn a_file_prunes_only_the_sections_that_it_has(cloud: &Cloud) {
    let site = &cloud.site;
    assert_exit(run(site, "apply --prune", format!("format: 1\n{RECORDS}")), 0, &["Added 3, changed 0 and removed 0."]);
    assert_eq!(run(site, "apply --prune", PLAN).succeeded(), NOTHING);
    assert_exit(run(site, "apply --prune", "format: 2\nchecks:\n"), 0, &["Added 0, changed 0 and removed 2."]);

    let bare = "format: 2\nmembers: [{name: panel2}]\n";
    assert_exit(run(site, "apply", bare), 0, &["changed 1", "The cloud has 3 more"]);
    let panel = member(cloud, "panel2");
    assert_eq!((&panel["labels"], &panel["until"]), (&json!({}), &Value::Null));
    assert_exit(run(site, "apply --prune", bare), 0, &["remove member temp1", "Added 0, changed 0 and removed 3."]);
    assert_exit(run(site, "apply", format!("{PLAN}{RECORDS}")), 0, &["Added 5, changed 1 and removed 0."]);
}

fn an_export_brings_an_emptied_cloud_back(cloud: &Cloud, empty: &str) {
    // Removing a member that has an end would revoke its name, and an export has the revocations too.
    fletch(cloud, "inventory add panel2 --until never").succeeded();
    let exported = export(cloud);
    assert_eq!(run(&cloud.site, "apply --prune", &exported).succeeded(), NOTHING);
    assert_exit(run(&cloud.site, "check", &exported), 0, &["Members: 4, permits: 1, checks: 2."]);
    assert_exit(run(&cloud.site, "apply --prune", empty), 0, &["removed 10."]);
    assert_eq!(export(cloud), empty);
    run(&cloud.site, "apply", &exported).succeeded();
    assert_eq!(export(cloud), exported);
}

fn a_check_that_would_fail_part_way_stops_the_run_before_it_starts(cloud: &Cloud) {
    let site = &cloud.site;
    let moved = PLAN.replace("temp2, labels: {hall: 2", "temp2, labels: {hall: 1");
    let before = export(cloud);
    assert_exit(run(site, "apply", format!("{moved}{RECORDS}{RULE}")), 2, &["line 10: part way, the check"]);
    assert_eq!(export(cloud), before);
    run(site, "apply", &moved).succeeded();
    run(site, "apply", format!("{moved}{RECORDS}{RULE}")).succeeded();

    let before = export(cloud);
    assert_exit(run(site, "apply --prune", format!("{PLAN}{RECORDS}")), 2, &["line 10: part way, the check"]);
    assert_eq!(export(cloud), before);
    run(site, "apply --prune", format!("{moved}{RECORDS}")).succeeded();
    run(site, "apply --prune", format!("{PLAN}{RECORDS}")).succeeded();
}

fn a_member_keeps_what_it_has_registered(cloud: &Cloud) {
    let site = &cloud.site;
    cloud.system("temp1").provides("temperature");
    assert_eq!(run(site, "apply --prune", format!("{PLAN}{RECORDS}")).succeeded(), NOTHING);

    let outdated = format!(
        "{RECORDS}  - {{name: temp1, address: 127.0.0.2, port: 0}}\n  services:\n  \
         - {{service: temperature, provider: temp1, uri: /old, security: CERTIFICATE, interfaces: [HTTP-SECURE-JSON]}}\n"
    );
    assert_eq!(run(site, "apply --prune", format!("{PLAN}{outdated}")).succeeded(), NOTHING);
    assert_eq!(cloud.system("panel1").orchestrate("temperature"), ["temp1"]);

    let in_v5 = cloud.system("Temp2@system");
    in_v5.joins_v5();
    in_v5.provides_v5("temperature");
    let before = export(cloud);
    for section in ["", "arrowhead5: {systems: [{name: Temp2, addresses: [127.0.0.2]}]}"] {
        assert_eq!(run(site, "apply --prune", format!("{PLAN}{RECORDS}{section}")).succeeded(), NOTHING);
    }
    assert_eq!(export(cloud), before);

    // Once it is no member, its records are the file's, and one run makes them so.
    let without = String::from_iter(PLAN.split_inclusive('\n').filter(|line| !line.contains("temp1")));
    let without = without.replace(", provides: [temperature]", "") + &outdated;
    assert_exit(run(site, "apply --prune", &without), 0, &["remove member temp1", "add    system temp1@127.0.0.2:0"]);
    assert_eq!(run(site, "apply --prune", &without).succeeded(), NOTHING);
}

#[test]
fn a_sandbox_starts_with_the_plan() {
    let site = Site::empty();
    fs::write(site.path("plant.yaml"), PLAN).unwrap();
    let list = [env!("CARGO_BIN_EXE_fletch"), "inventory", "list", "hall=2,kind=sensor", "--json"];
    let output = site.command(&["sandbox", "--plant=plant.yaml", "--"]).args(list).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let members: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(
        (&members[0]["name"], &members[0]["state"], &members[1]),
        (&json!("temp2"), &json!("new"), &Value::Null)
    );
}
