//! A cloud moves from SQLite to the database that the tests run on, and back, with every row of every table.

use std::collections::{BTreeMap, BTreeSet};

use fletch_storage::events::queue::EventQueues;
use fletch_storage::{Mirror, StoreError, inspect, move_cloud};

use crate::event_queues::{AMPLE, append, numbers};
use crate::support::{Scratch, add_system, open_at, system_names};

/// Lists the columns of each table, as the database's own catalogue has them.
fn columns_by_table(scratch: &Scratch) -> BTreeMap<String, BTreeSet<String>> {
    let query = if scratch.raw.url().is_some() {
        "SELECT table_name || '.' || column_name FROM information_schema.columns WHERE table_schema = 'public'"
    } else {
        "SELECT tables.name || '.' || columns.name \
         FROM sqlite_schema AS tables, pragma_table_info(tables.name) AS columns \
         WHERE tables.type = 'table' AND tables.name <> 'sqlite_sequence'"
    };
    let mut tables = BTreeMap::<String, BTreeSet<String>>::new();
    for qualified in scratch.raw.texts(query) {
        let (table, column) = qualified.split_once('.').unwrap();
        tables.entry(table.to_owned()).or_default().insert(column.to_owned());
    }
    tables.remove("__diesel_schema_migrations");
    tables
}

/// Returns every row of a SQLite database as SQL literals, by table.
fn dump(sqlite: &Scratch) -> BTreeMap<String, BTreeSet<String>> {
    let rows = |(table, columns): (String, BTreeSet<String>)| {
        let literals = Vec::from_iter(columns.iter().map(|column| format!(r#"quote("{column}")"#)));
        let rows = sqlite.raw.texts(&format!("SELECT {} FROM {table}", literals.join(" || ', ' || ")));
        (table, rows.into_iter().collect())
    };
    columns_by_table(sqlite).into_iter().map(rows).collect()
}

/// Puts one row into each empty table of a SQLite database. Every reference is 1, which is also every first id.
fn fill_empty_tables(sqlite: &Scratch) {
    let mut statements = String::from("BEGIN; PRAGMA defer_foreign_keys = ON;");
    for (table, _) in dump(sqlite).iter().filter(|(table, rows)| rows.is_empty() && *table != "changes") {
        let values = sqlite.raw.texts(&format!(
            r#"SELECT CASE type WHEN 'TEXT' THEN quote('"Süd" \ '' 🏹') WHEN 'BLOB' THEN quote(x'00ff') ELSE '1' END
               FROM pragma_table_info('{table}')"#
        ));
        statements += &format!("INSERT INTO {table} VALUES ({});", values.join(", "));
    }
    sqlite.raw.execute(&(statements + "COMMIT"));
}

#[test]
fn every_row_of_every_table_survives_the_way_there_and_back() {
    let (first, middle, last) = (Scratch::on_sqlite(), Scratch::new(), Scratch::on_sqlite());
    first.open();
    fill_empty_tables(&first);
    let original = dump(&first);
    assert!(original.values().all(|rows| !rows.is_empty()), "{original:?}");

    let copied = move_cloud(&first.location(), &middle.location()).unwrap();
    assert_eq!(columns_by_table(&middle), columns_by_table(&first), "the two kinds of database differ");
    assert!(copied.iter().map(|table| &table.name).eq(original.keys()), "a table is left out");
    move_cloud(&middle.location(), &last.location()).unwrap();
    assert_eq!(dump(&last), original);
}

/// Runs `work` on a runtime of its own. Its tasks end with it, and so close their connections.
fn run<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

#[test]
fn a_moved_cloud_keeps_its_ids_its_queues_and_its_cascades() {
    let (source, target) = (Scratch::on_sqlite(), Scratch::new());
    let deleted = run(async {
        let database = source.open();
        add_system(&database, "heater").await;
        let deleted = add_system(&database, "kettle").await.id;
        database.write(move |transaction| transaction.delete(deleted)).await.unwrap();
        let queues = EventQueues::open(&database).unwrap();
        // Together these events take more than one batch.
        for number in 0..3 {
            append(&queues, number, 300_000, &[1], AMPLE).await;
        }
        let refusal = move_cloud(&source.location(), &target.location()).err();
        assert!(matches!(refusal, Some(StoreError::QueuesInUse(_))), "{refusal:?}");
        deleted
    });

    move_cloud(&source.location(), &target.location()).unwrap();
    run(async {
        let moved = target.open();
        let mirror = Mirror::start(&moved).unwrap();
        assert_eq!(add_system(&moved, "boiler").await.id.number(), deleted.number() + 1);
        assert_eq!(system_names(&mirror).await, ["heater", "boiler"]);
        let queues = EventQueues::open(&moved).unwrap();
        append(&queues, 3, 10, &[1], AMPLE).await;
        assert_eq!(queues.waiting().await.unwrap().into_iter().map(|(_, count)| count).sum::<i64>(), 4);
        assert_eq!(numbers(&queues, 1).await[0], 0);
    });

    target.raw.execute(
        "INSERT INTO event_types (id, created_at, updated_at, name) VALUES (1, 0, 0, 'alarm'); \
         INSERT INTO event_subscriptions \
             (created_at, updated_at, subscriber_id, type_id, notify_uri, source_ids, match_metadata) \
         VALUES (0, 0, 1, 1, '/', '[]', FALSE); \
         DELETE FROM systems",
    );
    assert_eq!(target.raw.texts("SELECT notify_uri FROM event_subscriptions"), [""; 0]);
}

#[test]
fn the_original_is_refused_afterwards_and_can_be_moved_into_again() {
    let (first, second) = (Scratch::on_sqlite(), Scratch::new());
    first.open();
    move_cloud(&first.location(), &second.location()).unwrap();
    assert!(matches!(open_at(first.location()), Err(StoreError::Moved)));
    assert!(matches!(move_cloud(&first.location(), &Scratch::new().location()), Err(StoreError::Moved)));

    move_cloud(&second.location(), &first.location()).unwrap();
    first.open();
    assert!(matches!(open_at(second.location()), Err(StoreError::Moved)));
}

#[test]
fn a_move_that_is_refused_or_fails_leaves_both_databases_as_they_were() {
    let (source, occupied, empty) = (Scratch::on_sqlite(), Scratch::new(), Scratch::new());
    source.open();
    occupied.open();
    assert!(matches!(move_cloud(&source.location(), &occupied.location()), Err(StoreError::NotEmpty(_))));

    // SQLite stores any value in any column, but this one cannot be copied.
    source.raw.execute("UPDATE write_probe SET probes = x'ff'");
    assert!(move_cloud(&source.location(), &empty.location()).is_err());
    assert!(inspect(&empty.location()).unwrap().is_none());
    source.open();
}

#[test]
fn a_copy_that_differs_from_the_original_is_rolled_back() {
    let (first, second) = (Scratch::on_sqlite(), Scratch::new());
    first.open();
    move_cloud(&first.location(), &second.location()).unwrap();
    first.raw.execute("DROP TABLE write_probe; CREATE TABLE write_probe (id INTEGER PRIMARY KEY, probes TEXT)");

    let refusal = move_cloud(&second.location(), &first.location()).err();
    assert!(matches!(&refusal, Some(StoreError::CopyDiffers(table)) if table == "write_probe"), "{refusal:?}");
    assert!(matches!(open_at(first.location()), Err(StoreError::Moved)));
    second.open();
}
