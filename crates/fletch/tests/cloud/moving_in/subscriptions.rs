//! What running systems have subscribed to once, at their start, goes through a plant file.

use std::fs;

use serde_json::json;

use crate::harness::{Cloud, Publisher, Subscriber, assert_contains};

const ORCHESTRATION: &str = "/serviceorchestration/orchestration";

fn apply(cloud: &Cloud, file: &str, flags: &[&str]) -> String {
    fs::write(cloud.site.path("plant.yaml"), file).unwrap();
    cloud.site.fletch(&[&["apply", "plant.yaml"], flags].concat()).succeeded()
}

fn export(cloud: &Cloud) -> String {
    cloud.site.fletch(&["export"]).succeeded()
}

#[test]
fn event_subscriptions_keep_their_sources_and_filters() {
    let old = Cloud::start();
    let [siren, horn] = ["siren", "horn"].map(|name| Publisher::new(&old, name));
    let of_all = Subscriber::plain(&old, "panel").hearing(&siren);
    let of_one = Subscriber::secure(&old, "logger").hearing(&siren);
    of_one.subscribe(json!({
        "sources": [siren.client.system_form()], "filterMetaData": { "hall": "2" }, "endDate": "2099-01-01 00:00:00",
    }));
    let file = export(&old);

    let new = old.with_same_certificates(&[]);
    apply(&new, &file, &[]);
    assert_eq!(export(&new), file);
    assert_contains(&apply(&new, &file, &["--prune"]), "Nothing to change");
    for subscriber in ["panel", "logger"] {
        new.site.fletch(&["allow", subscriber, "horn", "horn"]).succeeded();
    }
    let in_new = |publisher: &Publisher| Publisher {
        client: new.system(&publisher.client.name),
        entry: publisher.entry.clone(),
    };
    in_new(&horn).publish("from the horn");
    in_new(&siren).publish("from the siren");
    assert_eq!(of_all.inbox.payloads(2), ["from the horn", "from the siren"]);
    assert_eq!(of_one.inbox.payloads(1), ["from the siren"]);

    let panel = format!("system_name=panel&address=127.0.0.1&port={}", of_all.inbox.port);
    new.system("panel").delete(&format!("/serviceregistry/unregister-system?{panel}")).expect(200);
    assert_contains(&apply(&new, &file, &[]), "has unregistered itself, so this subscription is not written");
}

#[test]
fn push_subscriptions_of_both_orchestrators_keep_their_owners_and_ids_and_are_pruned() {
    let old = Cloud::start();
    let notify = json!({ "address": "127.0.0.1", "port": "9", "method": "POST", "path": "/" });
    let form = json!({
        "orchestrationRequest": { "serviceRequirement": { "serviceDefinition": "heat" } },
        "notifyInterface": { "protocol": "HTTPS", "properties": notify }, "duration": 3600,
    });
    let subscribe =
        |port| old.system("Display@system").at(port).post(&format!("{ORCHESTRATION}/subscribe"), &form).expect(200);
    let ids = [8441, 8465].map(subscribe);
    let file = export(&old);

    let new = old.with_same_certificates(&[]);
    assert_contains(&apply(&new, &file, &[]), "Added 2");
    assert_eq!(export(&new), file);
    assert_contains(&apply(&new, &file, &[]), "Nothing to change");
    let unsubscribe = format!("{ORCHESTRATION}/unsubscribe/{}", ids[1].as_str().unwrap());
    new.system("Other@system").at(8465).delete(&unsubscribe).expect(403);
    new.system("Display@system").at(8465).delete(&unsubscribe).expect(200);
    assert_contains(&apply(&new, "format: 1", &["--prune"]), "Nothing to change");
    assert_contains(&apply(&new, "format: 2", &["--prune"]), "removed 1");
    assert!(!export(&new).contains("pushes"));
}
