//! Tests of `fletch database move-to`. The storage crate's tests show that no table is left out.

use serde_json::json;

use super::{ECHO, thief_in};
use crate::harness::{Cloud, Publisher, SQLITE, Subscriber, assert_contains};

#[test]
fn a_cloud_moves_to_postgresql_and_back_with_its_ids_revocations_tokens_events_and_audit_trail() {
    let mut cloud = Cloud::with(&[SQLITE]);
    cloud.site.fletch(&["database", "move-to", "postgres"]).assert_refused("a cloud is running");
    if cloud.site.database.url().is_none() {
        cloud.stop();
        return cloud.site.fletch(&["database", "move-to", "postgres"]).assert_refused("--database-url");
    }
    let thief = thief_in(&cloud);
    let (valve, heater) = (cloud.system("Valve@system"), cloud.system("Heater@system"));
    valve.grants("flow", &json!({ "policyType": "ALL" }));
    let token = heater.asks_for_token("Valve", "flow", "read").expect(201);
    let siren = Publisher::new(&cloud, "siren");
    let panel = Subscriber::plain(&cloud, "panel").hearing(&siren);
    panel.inbox.set_away(true);
    let stored = |cloud: &Cloud| {
        let rules = cloud.operator().list("/authorization/mgmt/intracloud");
        (rules, cloud.site.fletch(&["audit", "--changes"]).succeeded())
    };
    let before = stored(&cloud);

    for (kind, flags, old_flags) in [("postgres", &[][..], &[SQLITE][..]), ("sqlite", &[SQLITE], &[])] {
        siren.publish(kind);
        cloud.stop();
        let record = cloud.site.data().join("database-kind");
        let old_record = std::fs::read(&record).unwrap();
        assert_contains(&cloud.site.fletch(&["database", "move-to", kind]).succeeded(), "verified");
        // This is the state after a kill between the copy and the record.
        std::fs::write(record, old_record).unwrap();
        assert_contains(&cloud.site.fletch(&["database", "move-to", kind]).succeeded(), "had been copied");
        cloud.site.fletch(&["database", "move-to", kind]).assert_refused("already");
        cloud.site.fletch(&[&["up"], old_flags].concat()).assert_refused("but --database-url chooses");

        cloud.restart_with(flags);
        thief.get(ECHO).assert_refused(401, "is revoked");
        assert!(valve.accepts(&token));
        assert_eq!(stored(&cloud), before);
    }
    panel.inbox.set_away(false);
    assert_eq!(panel.inbox.payloads(2), ["postgres", "sqlite"]);
    cloud.stop();
    assert_contains(&cloud.site.fletch(&["database", "adopt"]).succeeded(), "it knows no revocation since");
}
