//! If every process is killed during writes, each acknowledged write survives and no write is applied in part.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::thread;

use serde_json::{Value, json};

use crate::harness::{Client, Cloud, eventually, rule_form};

const WRITERS: usize = 4;

#[derive(Default)]
struct Acknowledged {
    entries: Vec<Value>,
    rules: Vec<Value>,
    revoked: Vec<Value>,
}

#[test]
fn every_acknowledged_write_survives_a_kill() {
    let mut cloud = Cloud::start();
    let consumer = cloud.system("heater").joins();
    let acknowledged = Mutex::new(Acknowledged::default());
    for round in 1..=3 {
        let operators: Vec<_> = (0..WRITERS).map(|_| cloud.operator()).collect();
        thread::scope(|scope| {
            for (writer, operator) in operators.iter().enumerate() {
                let (consumer, acknowledged) = (&consumer, &acknowledged);
                let name = move |step| format!("sensor-{round}-{writer}-{step}");
                scope.spawn(move || (0..).try_for_each(|step| write(operator, consumer, &name(step), acknowledged)));
            }
            let is_enough = || acknowledged.lock().unwrap().revoked.len() >= 10 * round;
            // The writers end only with the cloud, so it is killed even if this wait fails.
            let waited = scope.spawn(move || eventually("enough was written", is_enough)).join();
            cloud.process.kill();
            waited.unwrap();
        });
        cloud.restart();
        check(&cloud.operator(), &acknowledged.lock().unwrap());
    }
}

/// Registers two services of one provider, allows both and revokes one. Returns `None` once the cloud is down.
fn write(operator: &Client, consumer: &Value, provider: &str, acknowledged: &Mutex<Acknowledged>) -> Option<()> {
    let send = |method, path: &str, body: Value, status| {
        Some(operator.try_send(method, path, body.to_string()).ok()?.expect(status))
    };
    for service in ["kept", "revoked"] {
        let mut form = operator.entry_form(service);
        form["providerSystem"]["systemName"] = provider.into();
        let entry = send("POST", "/serviceregistry/mgmt", form, 201)?;
        acknowledged.lock().unwrap().entries.push(entry.clone());

        let rule = send("POST", "/authorization/mgmt/intracloud", rule_form(consumer, &entry), 201)?["data"][0].take();
        if service == "kept" {
            acknowledged.lock().unwrap().rules.push(rule);
        } else {
            send("DELETE", &format!("/authorization/mgmt/intracloud/{}", rule["id"]), json!({}), 200)?;
            acknowledged.lock().unwrap().revoked.push(rule);
        }
    }
    Some(())
}

fn check(operator: &Client, acknowledged: &Acknowledged) {
    let (entries, rules) = (operator.list("/serviceregistry/mgmt"), operator.list("/authorization/mgmt/intracloud"));
    acknowledged.entries.iter().for_each(|entry| assert!(entries.contains(entry), "lost: {entry}"));
    acknowledged.rules.iter().for_each(|rule| assert!(rules.contains(rule), "lost: {rule}"));
    for revoked in &acknowledged.revoked {
        assert!(rules.iter().all(|rule| rule["id"] != revoked["id"]), "back again: {revoked}");
    }

    assert!(entries.iter().chain(&rules).all(|record| record["interfaces"] != json!([])), "a record has no interface");
    let providers: BTreeSet<_> = entries.iter().map(|entry| entry["provider"]["id"].as_i64()).collect();
    for system in operator.list("/serviceregistry/mgmt/systems") {
        assert!(system["systemName"] == "heater" || providers.contains(&system["id"].as_i64()), "no entry: {system}");
    }
}
