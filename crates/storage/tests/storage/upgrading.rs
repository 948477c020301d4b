//! What was stored under earlier migrations is all there after every later one.

use std::fs;
use std::path::Path;

use fletch_model::authorization::owned::OwnedFilter;
use fletch_model::authorization::rules::{Rule, RuleIndex};
use fletch_model::identity::revocation::{HolderName, Revocation};
use fletch_model::names::Generation::{V4, V5};
use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::record::Id;
use fletch_model::registry::catalog::Catalog;
use fletch_model::registry::{Registration, Security, System, Version};
use fletch_model::time::Timestamp;
use fletch_storage::Mirror;

use crate::support::{Scratch, system};

/// Rows for the first migration. They are in SQL, because the current code cannot write the old tables.
const FIRST_RECORDS: &str = r#"
    INSERT INTO systems (natural_key, created_at, updated_at, generation, name, addresses, port, public_key, metadata)
    VALUES ('4|boiler|127.0.0.1|1', 1000, 2000, 4, 'boiler', '["127.0.0.1"]', 1, 'a key', '{"hall":"Süd"}'),
           ('4|panel|127.0.0.1|1', 1000, 2000, 4, 'panel', '["127.0.0.1"]', 1, NULL, NULL);
    INSERT INTO service_definitions (natural_key, created_at, updated_at, generation, name)
    VALUES ('4|pressure', 1000, 2000, 4, 'pressure');
    INSERT INTO service_instances
        (natural_key, created_at, updated_at, generation, provider_id, definition_id, uri, version, expires_at, metadata)
    VALUES ('1|1|/bar', 1000, 2000, 4, 1, 1, '/bar', '2', 3000, '{"unit":"bar"}');
    INSERT INTO bindings (instance_id, position, interface_id, security) VALUES (1, 0, 1, 'TOKEN'), (1, 1, 2, 'TOKEN');
    INSERT INTO rules (natural_key, created_at, updated_at, consumer_id, provider_id, definition_id)
    VALUES ('2|1|1', 1000, 2000, 2, 1, 1);
    INSERT INTO rule_interfaces VALUES (1, 1);
    INSERT INTO log_lines (created_at, system_name, severity, logger, message)
    VALUES (1000, 'serviceregistry', 'INFO', 'start', 'listening');
"#;

/// An empty database, as the migrations up to and including `last` leave it.
fn migrated_to(last: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.raw.execute(
        "CREATE TABLE __diesel_schema_migrations (
            version VARCHAR(50) PRIMARY KEY NOT NULL,
            run_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP
        )",
    );
    let backend = if scratch.raw.url().is_some() { "postgres" } else { "sqlite" };
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("migrations").join(backend);
    let mut names: Vec<_> =
        fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    for name in names.iter().filter(|name| name[..4] <= *last) {
        scratch.raw.execute(&fs::read_to_string(folder.join(name).join("up.sql")).unwrap());
        scratch.raw.execute(&format!("INSERT INTO __diesel_schema_migrations (version) VALUES ('{}')", &name[..4]));
    }
    scratch
}

#[tokio::test]
async fn records_of_the_first_migration_open_whole_and_go_on_working() {
    let scratch = migrated_to("0001");
    scratch.raw.execute(FIRST_RECORDS);

    let database = scratch.open();
    let catalog = Mirror::<Catalog>::start(&database).unwrap();
    let rule_index = Mirror::<RuleIndex>::start(&database).unwrap();
    let offers = async || {
        let catalog = catalog.fresh().await.unwrap();
        catalog.offers(catalog.instances.all(V4))
    };
    let rules = async || rule_index.fresh().await.unwrap().rules.all(V4).cloned().collect::<Vec<_>>();

    let pair = |key: &str, value: &str| Some([(key.to_owned(), value.into())].into_iter().collect());
    let entry = Registration {
        provider: System { public_key: Some("a key".into()), metadata: pair("hall", "Süd"), ..system("boiler") },
        service: ServiceName::from_v4("pressure").unwrap(),
        uri: "/bar".into(),
        version: Version::from_v4(2),
        expires_at: Some(Timestamp::from_millis(3000)),
        metadata: pair("unit", "bar"),
        security: Security::Token,
        interfaces: ["HTTP-INSECURE-JSON", "HTTP-SECURE-JSON"].map(|name| InterfaceName::from_v4(name).unwrap()).into(),
    };
    let [offer] = &offers().await[..] else { panic!("there should be one entry") };
    assert_eq!(offer.registration(), entry);
    assert_eq!((offer.instance.created_at.millis(), offer.instance.updated_at.millis()), (1000, 2000));
    let [rule] = &rules().await[..] else { panic!("there should be one rule") };
    let consumer = Id::new(2);
    let provider = offer.provider.id;
    assert_eq!(rule.value, Rule { consumer, provider, definition: offer.definition.id, interfaces: vec![Id::new(1)] });
    assert_eq!(database.read_log("serviceregistry").await.unwrap()[0].message, "listening");

    let add = |name| database.write(move |transaction| transaction.insert_if_new(system(name)));
    assert_eq!(add("panel").await.unwrap(), None);
    assert_eq!(add("kettle").await.unwrap().unwrap().id, Id::new(3));
    database.write(move |transaction| transaction.delete(provider)).await.unwrap();
    assert_eq!((offers().await, rules().await), (vec![], vec![]));
}

#[tokio::test]
async fn records_of_migration_0011_have_no_managed_metadata_and_no_creator_and_can_be_unregistered() {
    let scratch = migrated_to("0011");
    scratch.raw.execute(FIRST_RECORDS);
    scratch.raw.execute(
        r#"INSERT INTO devices (natural_key, created_at, updated_at, name, addresses)
           VALUES ('5|plc', 1000, 2000, 'PLC', '["192.0.2.1"]')"#,
    );
    let database = scratch.open();
    let catalog = Mirror::<Catalog>::start(&database).unwrap();
    let rule_index = Mirror::<RuleIndex>::start(&database).unwrap();

    let boiler = {
        let catalog = catalog.fresh().await.unwrap();
        let devices: Vec<_> =
            catalog.devices.all(V5).map(|device| (device.name.as_str(), device.created_by.clone())).collect();
        assert_eq!(devices, [("PLC", None)]);
        catalog.directory.require_system(&system("boiler").key()).unwrap().clone()
    };
    assert_eq!(boiler.metadata.as_ref().unwrap()["hall"], "Süd");
    assert_eq!(boiler.managed_metadata, None);

    let id = boiler.id;
    database.write(move |transaction| transaction.unregister_system(&boiler)).await.unwrap();
    assert_eq!(catalog.fresh().await.unwrap().instances.all(V4).count(), 0);
    let RuleIndex { directory, rules, .. } = &*rule_index.fresh().await.unwrap();
    assert!(directory.systems.get(id).is_none() && directory.unregistered.get(id).is_some());
    assert_eq!(rules.all(V4).count(), 1);
}

/// One row of each kind that acts later, as the first release wrote it. They end in the year 2096.
const OWNED_RECORDS: &str = r#"
    INSERT INTO push_subscriptions (natural_key, created_at, updated_at, uuid, strategy, owner, target, service,
                                    request, ignored, protocol, properties)
    VALUES ('dynamic|Panel|Panel|air', 1000, 1000, '01a2cbf3-00f8-733d-b8bc-79207abe22cf', 'dynamic', 'Panel', 'Panel',
            'air', '{"serviceRequirement":{"serviceDefinition":"air"},"orchestrationFlags":{}}', '[]', 'HTTP',
            '{"address":"127.0.0.1","method":"POST","path":"/in","port":"9"}');
    INSERT INTO jobs (uuid, strategy, status, requester, target, service, subscription, postponed, due_at, created_at)
    VALUES ('01a2cbf3-00ac-74a7-8727-bc4d2cf2af4b', 'dynamic', 'PENDING', 'Panel', 'Panel', 'air',
            '01a2cbf3-00f8-733d-b8bc-79207abe22cf', 0, 1000, 1000);
    INSERT INTO event_types (natural_key, created_at, updated_at, name) VALUES ('ALARM', 1000, 1000, 'ALARM');
    INSERT INTO event_subscriptions
        (natural_key, created_at, updated_at, subscriber_id, type_id, notify_uri, source_ids, match_metadata)
    VALUES ('2|1', 1000, 1000, 2, 1, '/notify', '[]', FALSE);
    INSERT INTO locks (natural_key, created_at, updated_at, holder_name, expires_at, is_temporary, instance_id, home)
    VALUES ('5|Fan|air|1.0.0', 1000, 1000, 'Panel', 4000000000000, FALSE, 'Fan|air|1.0.0', 5);
    INSERT INTO identities (natural_key, created_at, updated_at, name, password_hash, is_operator, created_by, updated_by)
    VALUES ('panel', 1000, 1000, 'Panel', '$argon2id$v=19$m=47104,t=1,p=1$salt$hash', FALSE, 'Sysop', 'Sysop');
    INSERT INTO sessions (identity_id, reference, created_at, expires_at) VALUES (1, 'a reference', 1000, 4000000000000);
    INSERT INTO tokens
        (created_at, reference, variant, requester, cloud, consumer, provider, target_type, target, scope, expires_at)
    VALUES (1000, 'a reference', 'TIME_LIMITED_TOKEN_AUTH', 'DynamicServiceOrchestration', 'LOCAL', 'Panel', 'Fan',
            'SERVICE_DEF', 'air', '', 4000000000000);
"#;

#[tokio::test]
async fn what_acts_later_under_migration_0011_stays_until_its_name_is_revoked() {
    let scratch = migrated_to("0011");
    scratch.raw.execute(FIRST_RECORDS);
    scratch.raw.execute(OWNED_RECORDS);
    let database = scratch.open();

    let owned = database.owned(OwnedFilter::default()).await.unwrap();
    assert_eq!(
        Vec::from_iter(owned.iter().map(|item| format!("{}: {}", item.kind, item.detail))),
        [
            "push-subscription: air for Panel at 127.0.0.1:9 (01a2cbf3-00f8-733d-b8bc-79207abe22cf)",
            "push: air for Panel",
            "event-subscription: ALARM at 127.0.0.1:1",
            "lock: Fan|air|1.0.0",
            "login: since 1970-01-01T00:00:01Z",
            "token: air of Fan",
        ]
    );

    let (_, ended) = database
        .write(|transaction| {
            let old = transaction.find_or_insert(Revocation::new(HolderName::parse("panel")?))?;
            transaction.save_revocation(&old, old.value.clone().with_name_revoked()?)
        })
        .await
        .unwrap();
    assert_eq!(ended.len(), owned.len());
}
