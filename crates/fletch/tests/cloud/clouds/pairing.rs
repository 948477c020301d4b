//! Tests of `fletch cloud` and of the validation of cards.

use std::fs;

use serde_json::{Value, json};

use super::inter_cloud_form;
use super::servers::FakeCloud;
use crate::harness::{Cloud, Issuer, Site, assert_contains};
use crate::orchestration::{NOBODY, offered};

fn list(cloud: &Cloud) -> String {
    cloud.site.fletch(&["cloud", "list"]).succeeded()
}

#[test]
fn two_commands_on_each_side_pair_two_clouds_and_one_ends_it() {
    let (mut plant, mut north) = (Cloud::with(&["--gateway-mandatory"]), Site::of("north", "acme").up(&[]));
    assert_contains(&list(&plant), "has no neighbours");
    let card = north.card();
    assert!(!card.to_string().contains("PRIVATE"));

    // PowerShell saves a file with a byte-order mark and CRLF line endings.
    let saved = format!("\u{feff}{card:#}").replace('\n', "\r\n");
    let said = plant.try_add(saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), &[]).succeeded();
    assert_contains(&said, "north.acme is now a neighbour");
    assert_contains(&said, "unreachable: it has not added this cloud's card");

    north.add(&plant.card());
    let gatekeeper = format!("127.0.0.1:{}", north.site.port(8449));
    assert_contains(&list(&plant), &format!("north.acme  {gatekeeper}  reachable, providers direct"));
    assert_contains(&list(&north), "  reachable, providers through the gateways");

    north.restart();
    assert_contains(&list(&plant), "  reachable");
    plant.site.fletch(&["cloud", "remove", "plant.local"]).assert_refused("is this cloud");
    plant.site.fletch(&["cloud", "remove", "north"]).assert_refused("no cloud here is named 'north'");
    plant.site.fletch(&["cloud", "remove", "North.ACME"]).succeeded();
    assert_contains(&list(&plant), "has no neighbours");
    assert_contains(&list(&north), "unreachable: it has not added this cloud's card");
    plant.process.kill();
    plant.wait_until_down();
    assert_contains(&list(&north), "unreachable: Connection refused");
}

#[test]
fn a_card_has_to_be_in_one_piece_and_takes_over_no_other_cloud() {
    let cloud = Cloud::start();
    let (east, west) = (FakeCloud::new("east"), FakeCloud::new("west"));
    let (card, other) = (east.answering(|_| None), west.answering(|_| None));
    let refuses = |card: &Value, words| {
        let refused = cloud.try_add(card.to_string(), &[]);
        assert!(!refused.status.success());
        assert_contains(&refused.output, words);
    };
    let with = |field: &str, value: &Value| {
        let mut changed = card.clone();
        changed[field] = value.clone();
        changed
    };
    let unreadable = cloud.try_add("hello", &[]);
    assert_eq!(unreadable.status.code(), Some(2));
    assert_contains(&unreadable.output, "card.json is not a cloud card");
    refuses(&with("gatekeeper", &Value::Null), "gatekeeper is missing");
    refuses(&with("address", &json!("a/b")), "address");
    refuses(&with("certificate", &json!("none")), "no readable certificate");
    refuses(&with("name", &json!("west")), "the card names west.acme, but has the certificate of east.acme");
    refuses(&with("gatekeeper", &other["gatekeeper"]), "the card's gatekeeper");
    refuses(&with("gateway", &card["gatekeeper"]), "the certificate belongs to 'gatekeeper'");
    refuses(&cloud.card(), "is this cloud");
    assert_contains(&list(&cloud), "has no neighbours");

    cloud.add(&card);
    let record = cloud.record_of("east");
    cloud.add(&card);
    assert_eq!(cloud.record_of("east"), record);
    let own_key = cloud.site.certs().credentials("gatekeeper").unwrap().key;
    refuses(&FakeCloud::with_key("west", own_key).card(1), "has a key of the cloud plant.local");
    refuses(&FakeCloud::with_key("west", east.gatekeeper.key.clone()).card(1), "has a key of the cloud east.acme");

    let greets = |holder: &FakeCloud| {
        cloud
            .showing("gatekeeper", Some(holder.gatekeeper.clone()))
            .post("/gatekeeper/neighbour/greet", &json!({}))
            .status
    };
    let successor = FakeCloud::with_key("east", west.gatekeeper.key.clone());
    let new_card = successor.answering(|_| None);
    refuses(&new_card, "--replace");
    assert_eq!((greets(&east), greets(&successor)), (200, 401));
    cloud.try_add(new_card.to_string(), &["--replace"]).succeeded();
    assert_eq!((greets(&east), greets(&successor)), (401, 200));

    // Saving the record unchanged, as a management tool does, keeps the pairing. Changing the key ends the pairing.
    let (mut record, operator) = (cloud.record_of("east"), cloud.operator());
    let path = format!("/gatekeeper/mgmt/clouds/{}", record["id"]);
    operator.put(&path, &record).expect(200);
    assert_eq!(greets(&successor), 200);
    record["authenticationInfo"] = json!(east.gatekeeper.public_key_base64().unwrap());
    operator.put(&path, &record).expect(200);
    assert_eq!((greets(&east), greets(&successor)), (401, 401));
}

#[test]
fn relays_are_assigned_listed_by_use_and_leave_their_clouds_when_deleted() {
    let cloud = Cloud::start();
    let operator = cloud.operator();
    let relay = |port: u16, kind: &str, exclusive: bool| json!({ "address": "broker.example", "port": port, "type": kind, "exclusive": exclusive, "authenticationInfo": port });
    let forms = json!([relay(1, "GATEKEEPER_RELAY", false), relay(2, "GATEWAY_RELAY", true), relay(3, "", false)]);
    let relays = operator.post("/gatekeeper/mgmt/relays", &forms).expect(201)["data"].take();
    let same_key = json!([{ "address": "other.example", "port": 9, "authenticationInfo": "1" }]);
    operator.post("/gatekeeper/mgmt/relays", &same_key).assert_refused(400, "authenticationInfo");
    operator.post("/gatekeeper/mgmt/clouds", &json!([{ "name": "east", "operator": "acme" }])).expect(201);

    let ports = |relays: &Value| relays.as_array().unwrap().iter().map(|one| one["port"].clone()).collect::<Value>();
    let uses = |cloud: Value| json!([ports(&cloud["gatekeeperRelays"]), ports(&cloud["gatewayRelays"])]);
    let assignment = json!({
        "cloudId": cloud.record_of("east")["id"],
        "gatekeeperRelayIds": [relays[0]["id"]],
        "gatewayRelayIds": [relays[1]["id"]],
    });
    assert_eq!(uses(operator.post("/gatekeeper/mgmt/clouds/assign", &assignment).expect(200)), json!([[1], [2]]));
    let with_public = cloud.system("orchestrator").get("/gatekeeper/cloud/ACME/East").expect(200);
    assert_eq!(uses(with_public), json!([[1], [2, 3]]));
    operator.delete(&format!("/gatekeeper/mgmt/relays/{}", relays[0]["id"])).expect(200);
    assert_eq!(uses(cloud.record_of("east")), json!([[], [2]]));

    let own = format!("/gatekeeper/mgmt/clouds/{}", cloud.record_of("plant")["id"]);
    operator.put(&own, &json!({ "name": "mill", "operator": "local" })).assert_refused(400, "is this cloud");
}

#[test]
fn a_cloud_without_their_keys_runs_without_gatekeeper_and_gateway() {
    let site = Site::new();
    let (certs, issuer) = (site.certs(), site.certs().credentials("ca").unwrap());
    let files = ["gatekeeper", "gateway"].map(|name| [certs.key_file(name), certs.certificate_file(name)]);
    files.iter().flatten().chain([&certs.key_file("ca")]).for_each(|file| fs::remove_file(file).unwrap());
    let mut cloud = site.up(&[]);
    cloud.issuer = Some(Issuer(issuer));

    assert_contains(&cloud.process.log(), "running without gatekeeper");
    assert_contains(&cloud.process.log(), "running without gateway");
    cloud.site.fletch(&["cloud", "card"]).assert_refused("no certificate for the gatekeeper");
    let heater = cloud.system("heater");
    assert_eq!(offered(&heater, &inter_cloud_form(&heater, "temperature")), NOBODY);
}

#[test]
fn a_card_inherits_rules_only_with_replace_and_keeps_the_operators_choice() {
    let cloud = Cloud::start();
    let operator = cloud.operator();
    let [east, west] = ["east", "west"].map(|name| FakeCloud::new(name).answering(|_| None));
    let needs_replace = |card: &Value| {
        cloud.try_add(card.to_string(), &[]).assert_refused("is not paired, but has inter-cloud rules");
        cloud.try_add(card.to_string(), &["--replace"]).succeeded();
    };
    operator.post("/gatekeeper/mgmt/clouds", &json!([{ "name": "east", "operator": "acme" }])).expect(201);
    cloud.share(&cloud.system("big").provides("press"), "east");
    needs_replace(&east);

    let mut record = cloud.record_of("east");
    let path = format!("/gatekeeper/mgmt/clouds/{}", record["id"]);
    assert_eq!(record["neighbor"], true);
    record["neighbor"] = json!(false);
    operator.put(&path, &record).expect(200);
    cloud.add(&east);
    assert_eq!(cloud.record_of("east")["neighbor"], false);

    for card in [FakeCloud::new("east").answering(|_| None), west] {
        operator.put(&path, &json!({ "name": card["name"], "operator": "acme", "neighbor": false })).expect(200);
        needs_replace(&card);
    }
}
