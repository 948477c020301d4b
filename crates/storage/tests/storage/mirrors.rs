//! A mirror shows every acknowledged write of any replica, or refuses.

use fletch_model::Error;
use fletch_model::authorization::rules::{Rule, RuleIndex};
use fletch_model::clouds::Cloud;
use fletch_model::names::Generation::V4;
use fletch_model::names::{CloudName, InterfaceName, ServiceName};
use fletch_model::record::Kind;
use fletch_model::registry::catalog::Directory;
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_model::table::Table;
use fletch_storage::{Mirror, Transaction};

use crate::support::{Scratch, add_system, system, system_names};

#[tokio::test]
async fn following_the_change_log_ends_where_loading_everything_does() {
    let scratch = Scratch::new();
    let writer = scratch.open();
    let reader = scratch.open();
    let following = Mirror::start(&reader).unwrap();
    let mut random = fastrand::Rng::with_seed(8443);
    let mut max_rules = 0;
    for round in 0..40 {
        for _ in 0..random.usize(1..5) {
            let random = random.fork();
            writer.write(|transaction| random_write(transaction, random)).await.unwrap();
        }
        let followed = contents(&following).await;
        assert_eq!(followed, contents(&Mirror::start(&reader).unwrap()).await, "round {round}");
        max_rules = max_rules.max(followed[0].len());
    }
    assert!(max_rules > 3, "the writes prove little");
}

/// Most of the deletions reach the rules only by a cascade.
fn random_write(transaction: &mut Transaction, mut random: fastrand::Rng) -> fletch_model::Result<()> {
    let mut name = |pattern: &str| pattern.replace('#', &random.u8(..3).to_string());
    let consumer = transaction.find_or_insert(system(&name("consumer#")))?;
    let provider = transaction.find_or_insert(system(&name("provider#")))?.id;
    let definition = ServiceDefinition { generation: V4, name: ServiceName::from_v4(&name("service#"))? };
    let definition = transaction.find_or_insert(definition)?.id;
    let interface = transaction.find_or_insert(Interface::v4(InterfaceName::from_v4(&name("P#-SECURE-JSON"))?))?.id;
    let rule = Rule { consumer: consumer.id, provider, definition, interfaces: vec![interface] };
    let rule = transaction.find_or_insert(rule)?.id;
    let cloud = transaction.find_or_insert(Cloud::new(CloudName::new(&name("cloud#"), "acme")?))?.id;
    transaction.find_or_insert(Rule { consumer: cloud, provider, definition, interfaces: vec![interface] })?;
    match random.u8(..16) {
        0 => transaction.delete(consumer.id),
        1 => transaction.delete(provider),
        2 => transaction.delete(definition),
        3 => transaction.delete(interface),
        4 => transaction.delete(rule),
        5 => {
            let edited = System { public_key: Some(random.u64(..).to_string()), ..consumer.value.clone() };
            transaction.update(&consumer, edited, "the consumer").map(drop)
        }
        6 => transaction.delete(cloud),
        _ => Ok(()),
    }
}

async fn contents(mirror: &Mirror<RuleIndex>) -> [Vec<String>; 6] {
    fn lines<T: Kind + std::fmt::Debug>(table: &Table<T>) -> Vec<String> {
        table.all(V4).map(|record| format!("{record:?}")).collect()
    }
    let RuleIndex { directory, rules, cloud_index } = &*mirror.fresh().await.unwrap();
    let Directory { systems, definitions, interfaces, .. } = directory;
    [
        lines(rules),
        lines(&cloud_index.rules),
        lines(&cloud_index.clouds),
        lines(systems),
        lines(definitions),
        lines(interfaces),
    ]
}

#[tokio::test]
async fn a_write_of_more_records_than_one_statement_reads_arrives_whole() {
    let scratch = Scratch::new();
    let database = scratch.open();
    let mirror = Mirror::start(&database).unwrap();
    let names: Vec<_> = (0..1100).map(|number| format!("sensor{number}")).collect();
    let systems: Vec<_> = names.iter().map(|name| system(name)).collect();
    let insert_all = |transaction: &mut Transaction| {
        systems.into_iter().try_for_each(|system| transaction.insert(system, "the system").map(drop))
    };
    database.write(insert_all).await.unwrap();
    assert_eq!(system_names(&mirror).await, names);
}

#[tokio::test]
async fn a_restored_backup_is_noticed_even_at_the_same_revision() {
    let scratch = Scratch::new();
    let database = scratch.open();
    let mirror = Mirror::start(&database).unwrap();
    add_system(&database, "heater").await;
    assert_eq!(system_names(&mirror).await, ["heater"]);

    // What a restore and one other write leave: the same number, another tag, and no word of it in the change log.
    scratch.raw.execute(
        "BEGIN; UPDATE systems SET name = 'kettle'; DELETE FROM changes;
         UPDATE write_counter SET tag = 7; UPDATE revisions SET tag = 7; COMMIT",
    );
    assert_eq!(system_names(&mirror).await, ["kettle"]);
}

#[tokio::test]
async fn a_mirror_that_has_fallen_behind_the_trimmed_log_reloads() {
    let scratch = Scratch::new();
    let database = scratch.open();
    let mirror = Mirror::start(&database).unwrap();
    add_system(&database, "heater").await;
    assert_eq!(system_names(&mirror).await, ["heater"]);

    scratch.raw.execute(
        "BEGIN; DELETE FROM systems; DELETE FROM revisions; UPDATE write_counter SET revision = 20000;
         INSERT INTO revisions SELECT revision, tag FROM write_counter; COMMIT",
    );
    add_system(&database, "kettle").await;
    assert_eq!(system_names(&mirror).await, ["kettle"]);
}

#[test]
fn without_the_database_a_mirror_refuses_and_then_recovers() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let scratch = Scratch::new();
    let database = scratch.open();
    let mirror = Mirror::start(&database).unwrap();
    runtime.block_on(add_system(&database, "heater"));
    assert_eq!(runtime.block_on(system_names(&mirror)), ["heater"]);

    let refusal = scratch.raw.out_of_reach(|| runtime.block_on(mirror.fresh()).err());
    assert_eq!(refusal, Some(Error::Unavailable("the database is unavailable".into())));

    runtime.block_on(add_system(&database, "kettle"));
    assert_eq!(runtime.block_on(system_names(&mirror)), ["heater", "kettle"]);
}
