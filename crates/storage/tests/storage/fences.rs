//! A process neither answers from a database that has changed under it, nor writes to it.

use std::fs;

use fletch_model::authorization::rules::RuleIndex;
use fletch_model::time::Timestamp;
use fletch_storage::{Database, Fault, Mirror};

use crate::support::{Scratch, add_system, system, system_names};

/// Asserts that `database` refuses a confirmation and both kinds of write, and reports `fault`.
async fn assert_fenced(database: &Database, fault: Fault) {
    assert!(database.confirm().await.is_err());
    assert!(database.write(|transaction| transaction.insert(system("late"), "it")).await.is_err());
    assert!(database.delete_dead_sessions(Timestamp::now()).await.is_err());
    assert_eq!(database.check_health().await, Err(fault));
}

#[tokio::test]
async fn a_running_replica_refuses_a_database_of_another_release_or_cloud_until_that_is_undone() {
    let changes = [
        (
            "INSERT INTO __diesel_schema_migrations (version) VALUES ('9999')",
            "DELETE FROM __diesel_schema_migrations WHERE version = '9999'",
            Fault::OtherSchema,
        ),
        (
            "UPDATE database_owner SET cloud_key = 'x' || cloud_key",
            "UPDATE database_owner SET cloud_key = substr(cloud_key, 2)",
            Fault::OtherDatabase,
        ),
        (
            "UPDATE database_owner SET has_moved = TRUE",
            "UPDATE database_owner SET has_moved = FALSE",
            Fault::OtherDatabase,
        ),
    ];
    let scratch = Scratch::new();
    add_system(&scratch.open(), "heater").await;
    for (change, undo, fault) in changes {
        let database = scratch.open();
        let mirror = Mirror::<RuleIndex>::start(&database).unwrap();
        scratch.raw.execute(change);
        assert_fenced(&database, fault).await;

        scratch.raw.execute(undo);
        assert_eq!(system_names(&mirror).await, ["heater"]);
        assert_eq!(database.check_health().await, Ok(()));
    }
}

#[tokio::test]
async fn a_sqlite_file_that_is_removed_is_neither_used_nor_made_again() {
    let scratch = Scratch::on_sqlite();
    let location = scratch.location();
    let file = location.sqlite_file().unwrap();
    let database = scratch.open();
    let _mirror = Mirror::<RuleIndex>::start(&database).unwrap();
    add_system(&database, "heater").await;

    fs::remove_file(file).unwrap();
    assert_fenced(&database, Fault::OtherDatabase).await;
    assert!(!file.exists());
}
