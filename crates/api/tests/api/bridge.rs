//! Which names cross the bridge, and how services look on its other side.

use std::collections::BTreeMap;
use std::sync::Arc;

use fletch_api::v4::entry::EntryView;
use fletch_api::v5::instance::InstanceView;
use fletch_api::v5::system::Detail;
use fletch_model::address::Address;
use fletch_model::authorization::decision::Standing;
use fletch_model::bridge::Bridge;
use fletch_model::bridge::names::{BridgeError, cross_service, cross_system, finds_name_taken};
use fletch_model::discovery::view::GenerationView;
use fletch_model::names::Generation::{self, V4, V5};
use fletch_model::names::{InterfaceName, NameMapping, ServiceName, SystemName};
use fletch_model::record::{Id, Kind, Record};
use fletch_model::registry::catalog::Catalog;
use fletch_model::registry::{Binding, Interface, Security, ServiceDefinition, ServiceInstance, System, Version};
use fletch_model::table::Table;
use fletch_model::time::Timestamp;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use crate::support::seeded;

/// Adds a record as the database would: under the next id, unless one with its key is there.
fn add<T: Kind>(table: &mut Table<T>, value: T) -> Id<T> {
    if let Some(duplicate) = table.of_both_generations().find(|other| other.natural_key() == value.natural_key()) {
        return duplicate.id;
    }
    let id = Id::new(table.of_both_generations().map(|record| record.id.number()).max().unwrap_or(0) + 1);
    table.insert(Record { id, created_at: Timestamp::now(), updated_at: Timestamp::now(), value });
    id
}

fn add_system(catalog: &mut Catalog, generation: Generation, name: &str, port: u16) -> Id<System> {
    let system = System::new(generation, SystemName::spelt_in(generation, name).unwrap(), vec![Address::loopback()]);
    let others: Vec<_> = catalog.directory.systems.of_both_generations().cloned().collect();
    let name_was_taken = finds_name_taken(&system, &others);
    add(&mut catalog.directory.systems, System { name_was_taken, port: (generation == V4).then_some(port), ..system })
}

/// An instance of `boiler`'s service. Each interface is a name, a security as it is stored, and properties.
fn add_instance(catalog: &mut Catalog, generation: Generation, service: &str, given: &Value) {
    let provider = add_system(catalog, generation, if generation == V4 { "old-boiler" } else { "NewBoiler" }, 8080);
    let name = ServiceName::spelt_in(generation, service).unwrap();
    let definition = add(&mut catalog.directory.definitions, ServiceDefinition { generation, name });
    let binding = |parts: &Value| {
        let name = InterfaceName::from_stored(parts[0].as_str().unwrap().into());
        let interface = add(&mut catalog.directory.interfaces, Interface { generation, ..Interface::v4(name) });
        let security: Security = parts[1].as_str().unwrap().parse().unwrap();
        Binding { interface, security, properties: parts[2].as_object().cloned().map(Arc::new) }
    };
    let instance = ServiceInstance {
        proof: None,
        generation,
        provider,
        definition,
        uri: "/steam".into(),
        version: Version::from_stored(given["version"].as_str().unwrap().into()),
        expires_at: given["end"].as_str().map(|text| Timestamp::parse(text).unwrap()),
        metadata: given["metadata"].as_object().cloned(),
        bindings: given["interfaces"].as_array().unwrap().iter().map(binding).collect(),
    };
    add(&mut catalog.instances, instance);
}

/// What the other generation is answered about such an instance.
fn crossed(home: Generation, given: &Value) -> Vec<Value> {
    let mut catalog = Catalog::default();
    add_instance(&mut catalog, home, "steam-pressure", given);
    let sight = GenerationView {
        catalog: &catalog,
        standing: &Standing::default(),
        shows_withheld: false,
        is_secure: true,
        generation: home.other(),
        is_complete: false,
        bridge: Bridge::Open,
        now: Timestamp::now(),
    };
    assert!(GenerationView { bridge: Bridge::Closed, ..sight }.all_offers().is_empty());
    let view = |offer| match home {
        V4 => json!(InstanceView::new(offer, None, Detail::Brief)),
        V5 => json!(EntryView::new(offer)),
    };
    sight.all_offers().iter().map(view).collect()
}

fn access() -> Value {
    json!({"accessAddresses": ["boiler.example", "192.0.2.1"], "accessPort": 8443, "basePath": "/api"})
}

proptest! {
    #![proptest_config(seeded())]

    /// The alphabet is so small that most clouds have look-alikes.
    #[test]
    fn no_two_identities_share_a_bridged_name(
        registrations in vec((select(&[V4, V5]), "[aA]([-_]?[aAb1]){0,2}", 1..3_u16), 1..16),
    ) {
        let mut catalog = Catalog::default();
        let mut earlier = Vec::new();
        for (generation, name, port) in registrations {
            add_system(&mut catalog, generation, &name, port);
            let systems = catalog.directory.systems.of_both_generations();
            let names: Vec<_> = systems.map(|system| cross_system(&catalog.directory, system).ok()).collect();
            prop_assert_eq!(&names[..earlier.len()], &earlier[..], "a newcomer changed an older system's name");
            earlier = names;
        }
        let systems: Vec<_> = catalog.directory.systems.of_both_generations().collect();
        let mut holders = BTreeMap::new();
        for (system, there) in systems.iter().zip(earlier).filter_map(|(system, there)| Some((system, there?))) {
            let identity = (system.generation, &system.name);
            prop_assert_eq!(there.across(system.generation.other()), Some(system.name.clone()));
            // The name in Arrowhead 5, in any letter case, is also what a 4.6 token calls the system.
            let in_v5 = if system.generation == V5 { &system.name } else { &there };
            for name in [there.as_str(), in_v5.as_str()].map(str::to_lowercase) {
                prop_assert_eq!(*holders.entry(name.clone()).or_insert(identity), identity, "{}", name);
                let first = systems.iter().find(|other| (other.generation, &other.name) == identity).unwrap();
                let mut older = systems.iter().filter(|other| other.id < first.id && other.generation != system.generation);
                prop_assert!(older.all(|other| other.name.as_str().to_lowercase() != name), "{} was taken", name);
            }
        }
    }

    #[test]
    fn nobody_gains_or_loses_a_name_when_others_come_and_go(
        steps in vec((select(&[V4, V5]), "a(-?[ab]){0,2}", 1..3_u16, any::<bool>()), 1..24),
    ) {
        let (mut catalog, mut earlier) = (Catalog::default(), BTreeMap::new());
        for (generation, name, port, leaves) in steps {
            let id = add_system(&mut catalog, generation, &name, port);
            if leaves {
                catalog.directory.systems.remove(id);
                earlier.remove(&id);
            }
            let mut holders = BTreeMap::new();
            for system in catalog.directory.systems.of_both_generations() {
                let crosses = cross_system(&catalog.directory, system).is_ok();
                prop_assert_eq!(*earlier.entry(system.id).or_insert(crosses), crosses, "{}", system.name);
                if crosses {
                    prop_assert_eq!(&*holders.entry(system.normalised_name()).or_insert(system.group()), &system.group());
                }
            }
        }
    }

    #[test]
    fn words_that_start_with_a_letter_cross_both_ways(words in vec("[a-z][a-z0-9]{0,5}", 1..4)) {
        let capitalised: String = words.iter().map(|word| word[..1].to_uppercase() + &word[1..]).collect();
        let (old, new) = (SystemName::from_v4(&words.join("-")).unwrap(), SystemName::from_stored(capitalised));
        prop_assert_eq!((old.across(V4), new.across(V5)), (Some(new), Some(old)));
    }
}

#[test]
fn a_system_stays_at_home_if_its_name_has_no_way_back_or_is_reserved_or_taken() {
    let taken = |generation, name: &str| Err(BridgeError::Taken(generation, name.into()));
    let cases = [
        (V4, "old_panel", Err(BridgeError::NotReversible)),
        (V4, "old--panel", Err(BridgeError::NotReversible)),
        (V4, "old-panel", Ok("OldPanel")),
        (V4, "oldpanel", taken(V4, "old-panel")),
        (V5, "OldPanel", taken(V4, "old-panel")),
        (V4, "boiler-1", Err(BridgeError::NotReversible)),
        (V5, "Boiler1", Ok("boiler1")),
        (V4, "boiler1", taken(V5, "Boiler1")),
        (V5, &"A".repeat(40), Err(BridgeError::NotReversible)),
        (V4, "sys-op", Err(BridgeError::Reserved)),
        (V4, "orchestrator", Err(BridgeError::Reserved)),
        (V4, "translation-manager", Err(BridgeError::Reserved)),
        (V5, "EventHandler", Err(BridgeError::Reserved)),
        (V5, "ConsumerAuthorization", Err(BridgeError::Reserved)),
    ];
    let mut catalog = Catalog::default();
    for (generation, name, expected) in cases {
        let id = add_system(&mut catalog, generation, name, 1);
        let there = cross_system(&catalog.directory, catalog.directory.systems.get(id).unwrap());
        assert_eq!(there.map(|name| name.to_string()), expected.map(String::from), "{name}");
    }
}

#[test]
fn a_service_keeps_its_name_while_it_is_offered() {
    let mut catalog = Catalog::default();
    let given = json!({"version": "1", "interfaces": []});
    for (generation, service) in [(V4, "steam-pressure"), (V5, "steamPressure"), (V5, "orchestrationService")] {
        add_instance(&mut catalog, generation, service, &given);
    }
    let name = |catalog: &Catalog, id| {
        cross_service(catalog, catalog.directory.definitions.get(Id::new(id)).unwrap(), Timestamp::now())
            .map(|name| name.to_string())
    };
    assert_eq!(name(&catalog, 1), Ok("steamPressure".into()));
    assert_eq!(name(&catalog, 2), Err(BridgeError::Taken(V4, "steam-pressure".into())));
    assert_eq!(name(&catalog, 3), Err(BridgeError::Reserved));
    catalog.instances.remove(Id::new(1));
    assert_eq!(name(&catalog, 2), Ok("steam-pressure".into()));

    add_instance(&mut catalog, V4, "steam-pressure", &given);
    assert_eq!(name(&catalog, 1), Err(BridgeError::Taken(V5, "steamPressure".into())), "a newcomer took the name");
    assert_eq!(name(&catalog, 2), Ok("steam-pressure".into()));

    let held = Record::clone(catalog.instances.get(Id::new(2)).unwrap());
    let expired = ServiceInstance { expires_at: Some(Timestamp::from_millis(0)), ..held.value.clone() };
    let unbridged = ServiceInstance { provider: add_system(&mut catalog, V5, "OldBoiler", 1), ..held.value.clone() };
    for instance in [expired, unbridged] {
        catalog.instances.insert(held.holding(instance));
        assert_eq!(name(&catalog, 1), Ok("steamPressure".into()));
    }
}

#[test]
fn an_entry_of_4_6_is_an_instance() {
    let interfaces = ["HTTP-SECURE-JSON", "HTTP-INSECURE-JSON", "COAP-SECURE-JSON"].map(|name| [name, "CERTIFICATE"]);
    let metadata = json!({"unit": "bar", "http.method": "GET", "unrestrictedDiscovery": "true"});
    let given = json!({"version": "2", "end": "2099-01-01", "metadata": metadata, "interfaces": interfaces});
    let [found] = &crossed(V4, &given)[..] else { panic!("there should be one instance") };
    let properties = json!({"accessAddresses": ["127.0.0.1"], "accessPort": 8080, "basePath": "/steam"});
    let expected = json!(["OldBoiler|steamPressure|2.0.0", "2099-01-01T00:00:00Z", {"unit": "bar", "unrestrictedDiscovery": true}, [
        {"templateName": "generic_http", "protocol": "http", "policy": "CERT_AUTH", "properties": properties},
        {"templateName": "generic_https", "protocol": "https", "policy": "CERT_AUTH", "properties": properties},
    ]]);
    assert_eq!(json!([found["instanceId"], found["expiresAt"], found["metadata"], found["interfaces"]]), expected);
}

#[test]
fn each_interface_of_an_instance_is_an_entry_with_its_own_security() {
    let interfaces = json!([
        ["generic_https", "USAGE_LIMITED_TOKEN_AUTH", access()],
        ["generic_mqtt", "NOT_SECURE", access()],
        ["generic_https", "CERTIFICATE", access()],
        ["generic_http", "NOT_SECURE", access()],
    ]);
    let metadata = json!({"unit": "bar", "most": 16, "safe": true, "range": {"least": 0}});
    let found = crossed(V5, &json!({"version": "2.0.0", "metadata": metadata, "interfaces": interfaces}));
    let kinds: Vec<_> =
        found.iter().map(|entry| [&entry["interfaces"][0]["interfaceName"], &entry["secure"]]).collect();
    let expected =
        [["HTTP-SECURE-JSON", "TOKEN"], ["HTTP-SECURE-JSON", "CERTIFICATE"], ["HTTP-INSECURE-JSON", "NOT_SECURE"]];
    assert_eq!(json!(kinds), json!(expected));
    let (entry, provider) = (&found[0], &found[0]["provider"]);
    assert_eq!(
        json!([provider["systemName"], provider["address"], provider["port"], entry["serviceUri"], entry["version"]]),
        json!(["new-boiler", "boiler.example", 8443, "/api", 2])
    );
    assert_eq!(entry["metadata"], json!({"unit": "bar", "most": "16", "safe": "true"}));
}

#[test]
fn what_cannot_be_said_faithfully_is_not_offered() {
    let in_v4 = json!({"version": "1", "interfaces": [["HTTP-SECURE-JSON", "TOKEN"]]});
    let in_v5 = json!({"version": "1.0.0", "interfaces": [["generic_https", "CERTIFICATE", access()]]});
    let without_path = json!({"accessAddresses": ["192.0.2.1"], "accessPort": 1, "basePath": ["/a", "/b"]});
    let changes = [
        (V4, "version", json!("-1")),
        (V4, "end", json!("2001-01-01")),
        (V4, "interfaces", json!([["HTTP-SECURE-XML", "TOKEN"]])),
        (V4, "interfaces", json!([["HTTP-INSECURE-JSON", "TOKEN"]])),
        (V5, "version", json!("1.1.0")),
        (V5, "version", json!("01.0.0")),
        (V5, "version", json!("9999999999.0.0")),
        (V5, "end", json!("2001-01-01")),
        (V5, "interfaces", json!([["generic_https", "CERTIFICATE", without_path]])),
    ];
    for (home, key, value) in changes {
        let mut given = if home == V4 { in_v4.clone() } else { in_v5.clone() };
        assert_eq!(crossed(home, &given).len(), 1);
        given[key] = value;
        assert_eq!(crossed(home, &given), [Value::Null; 0], "{given}");
    }
}
