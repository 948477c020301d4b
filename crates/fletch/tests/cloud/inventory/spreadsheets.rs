//! The inventory as a CSV file. The reader's own tests have many more ways to save and to damage one.

use std::fs;

use serde_json::json;

use super::{cloud_of, fletch, import, member};
use crate::harness::{Cloud, Finished, assert_contains};

const CLEAN: &str = "name,hall,kind,place,role,until,provides\n\
                     panel,1,panel,Südhalle,,,\n\
                     temp,1,sensor,Kühlraum,system,2096-05-31,humidity temperature\n\
                     guest,2,person,Büro,viewer,2096-12-24,\n";
const NOTHING: &str = "Nothing to change.\n";

#[test]
fn a_spreadsheet_is_imported_however_it_is_saved_and_a_faulty_one_changes_nothing() {
    let cloud = cloud_of(&[], CLEAN);
    let temp = member(&cloud, "temp");
    assert_eq!(temp["labels"], json!({ "hall": "1", "kind": "sensor", "place": "Kühlraum" }));
    assert_eq!((&temp["provides"], &temp["state"]), (&json!(["humidity", "temperature"]), &json!("new")));
    assert_eq!(temp["until"], "2096-05-31T00:00:00Z");

    every_way_of_saving_changes_nothing(&cloud);
    faults_are_listed_by_row_and_column(&cloud);
    a_dry_run_shows_the_plan(&cloud);
    a_listing_has_no_formula_and_imports_back(&cloud);
    an_absent_column_keeps_and_a_blank_cell_clears(&cloud);
    an_import_that_would_break_a_check_is_refused_whole(&cloud);
    pruning_removes_the_members_and_labels_that_the_file_lacks(&cloud);
}

fn import_with(cloud: &Cloud, content: impl AsRef<[u8]>, flag: &str) -> Finished {
    fs::write(cloud.site.path("saved.csv"), content).unwrap();
    fletch(cloud, &format!("inventory import saved.csv {flag}"))
}

fn listing(cloud: &Cloud) -> String {
    fletch(cloud, "inventory list --csv").succeeded()
}

#[track_caller]
fn misuse(Finished { status, output }: Finished) -> String {
    assert_eq!(status.code(), Some(2), "{output}");
    output
}

fn every_way_of_saving_changes_nothing(cloud: &Cloud) {
    let german = CLEAN.replace(',', ";").replace("2096-05-31", "31.05.2096").replace('\n', ";\r\n");
    let with_tabs = format!("\u{feff}{}", CLEAN.replace(',', "\t").replace('\n', "\r\n"));
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}sep=;\r\n{german}"),
        format!("Devices, by hall\n,,,\n\n{}\n\n,,,,,,", CLEAN.replace("name,hall", "Name,HALL")),
        CLEAN.replace(',', " , ").replace('\n', "\r").replace("viewer", "Viewer"),
        CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\", \""))).collect(),
        CLEAN.replace("2096-05-31", "5/31/2096").replace("2096-12-24", "24-Dec-96"),
    ];
    let utf16 = [u16::to_le_bytes, u16::to_be_bytes].map(|bytes| with_tabs.encode_utf16().flat_map(bytes).collect());
    for content in texts.map(String::into_bytes).into_iter().chain(utf16) {
        assert_eq!(import_with(cloud, &content, "--prune").succeeded(), NOTHING, "{}", content.escape_ascii());
    }
    let in_windows_1252 = Vec::from_iter(german.chars().map(|c| u8::try_from(c).unwrap()));
    let output = import_with(cloud, in_windows_1252, "--prune").succeeded();
    assert_contains(&output, "is read as windows-1252");
    assert_contains(&output, NOTHING);
}

fn faults_are_listed_by_row_and_column(cloud: &Cloud) {
    let before = listing(cloud);
    let faulty = "Devices\n\nname;role;until\nsound;;\nvalve;boss;3/4/2096\n\n;system\nPanel\nsound\n";
    let output = misuse(import(cloud, faulty));
    for words in [
        "row 5: column B (role): 'boss' is not one of",
        "row 5: column C (until): '3/4/2096' is ambiguous: write 2096-04-03 or 2096-03-04",
        "row 7: column A (name): it is empty",
        "row 8: Panel could be taken for the member panel",
        "row 9: column A (name): sound is listed twice (see row 4)",
    ] {
        assert_contains(&output, words);
    }
    assert_contains(&misuse(import_with(cloud, "name,hall\n", "--prune")), "there is no row below the header");
    assert_eq!(listing(cloud), before);
}

fn a_dry_run_shows_the_plan(cloud: &Cloud) {
    let before = listing(cloud);
    let plan = import_with(cloud, "name,hall,until\npanel,2,\nvalve,2,2020-01-01\n", "--dry-run").succeeded();
    assert_contains(&plan, "row 3: the end of valve has passed");
    assert_contains(&plan, "change member panel\n         labels.hall: \"1\" -> \"2\"\nadd    member valve\n");
    assert_contains(&plan, "Would add 1, change 1 and remove 0. The cloud has 2 more, which --prune would remove.");
    assert_eq!(listing(cloud), before);
}

fn a_listing_has_no_formula_and_imports_back(cloud: &Cloud) {
    fletch(cloud, "inventory label panel note==SUM(A1;A2) @minimum=-5").succeeded();
    let listed = listing(cloud);
    for cell in ["\"'=SUM(A1;A2)\"", "\"'@minimum\"", "\"'-5\""] {
        assert_contains(&listed, cell);
    }
    assert_eq!(import_with(cloud, listed, "--prune").succeeded(), NOTHING);
}

fn an_absent_column_keeps_and_a_blank_cell_clears(cloud: &Cloud) {
    let file = "name,place,until,line\ntemp,,,7\n";
    assert_contains(&import(cloud, file).succeeded(), "Added 0, changed 1 and removed 0.");
    let temp = member(cloud, "temp");
    assert_eq!(temp["labels"], json!({ "hall": "1", "kind": "sensor", "line": "7" }));
    assert_eq!((&temp["until"], &temp["provides"]), (&json!(null), &json!(["humidity", "temperature"])));
    assert_contains(&import(cloud, file).succeeded(), "Nothing to change.");
}

fn an_import_that_would_break_a_check_is_refused_whole(cloud: &Cloud) {
    let rights = "format: 2\n\
                  permits: [{consumers: kind=panel, providers: temp, services: [temperature]}]\n\
                  checks: [{consumers: hall=2, providers: hall=1, service: temperature, expect: refused}]\n";
    fs::write(cloud.site.path("rights.yaml"), rights).unwrap();
    fletch(cloud, "apply rights.yaml").succeeded();
    let before = listing(cloud);
    // The last member is in another request than the first.
    let valves = String::from_iter((0..2000).map(|number| format!("valve-{number},1,valve\n")));
    let output = misuse(import(cloud, &format!("name,hall,kind\n{valves}wall-panel,2,panel\n")));
    assert_contains(&output, "the check 'hall=2 must be refused temperature of hall=1' fails for 1 pair: wall-panel");
    assert_eq!(listing(cloud), before);
}

fn pruning_removes_the_members_and_labels_that_the_file_lacks(cloud: &Cloud) {
    let file = "name,hall\npanel,1\nguest,2\n";
    let output = import_with(cloud, file, "--prune").succeeded();
    assert_contains(&output, "remove member temp\nAdded 0, changed 2 and removed 1.");
    assert_contains(&output, "the permit 'kind=panel may use temperature of temp' stays");
    let guest = member(cloud, "guest");
    assert_eq!((&guest["labels"], &guest["role"]), (&json!({ "hall": "2" }), &json!("viewer")));
    assert_eq!(import_with(cloud, file, "--prune").succeeded(), NOTHING);
}
