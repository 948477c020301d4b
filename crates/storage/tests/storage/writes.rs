//! A write is all or nothing, and comes after every earlier one.

use std::sync::mpsc;

use fletch_model::Error;
use fletch_model::registry::System;
use fletch_storage::{Database, Transaction, track_writes};
use tokio::sync::oneshot;
use tokio::task::JoinSet;

use crate::support::{Scratch, add_system, system};

#[tokio::test]
async fn a_refused_write_changes_nothing() {
    let scratch = Scratch::new();
    let database = scratch.open();
    let refused = database.write(|transaction| {
        transaction.insert(system("heater"), "the first")?;
        transaction.insert(system("heater"), "the second")
    });
    assert_eq!(refused.await.unwrap_err(), Error::duplicate("the second"));
    assert_eq!(database.write(|transaction| transaction.find_duplicate(&system("heater"))).await.unwrap(), None);
}

#[tokio::test]
async fn a_write_whose_caller_has_stopped_waiting_does_not_commit_later() {
    let scratch = Scratch::new();
    let database = scratch.open();
    let (report_insert, inserted) = oneshot::channel();
    let (resume, resumed) = mpsc::channel();
    let slow_write = database.write(move |transaction| {
        transaction.insert(system("heater"), "it")?;
        report_insert.send(()).unwrap();
        resumed.recv().unwrap();
        Ok(())
    });
    tokio::select! {
        outcome = slow_write => panic!("the write has ended with {outcome:?}"),
        _ = inserted => {}
    }
    resume.send(()).unwrap();
    assert_eq!(database.write(|transaction| transaction.find_duplicate(&system("heater"))).await.unwrap(), None);
}

#[tokio::test]
async fn a_request_may_have_written_only_once_a_commit_has_begun() {
    let scratch = Scratch::new();
    let database = scratch.open();
    let add = || track_writes(database.write(|transaction| transaction.insert(system("heater"), "it")));
    assert!(matches!(add().await, (Ok(_), true)));
    assert!(matches!(add().await, (Err(Error::Invalid(_)), false)));

    // A deferred foreign key makes the commit itself fail.
    scratch.raw.execute(
        "DELETE FROM systems; \
         ALTER TABLE systems ADD COLUMN broken BIGINT DEFAULT -1 REFERENCES devices DEFERRABLE INITIALLY DEFERRED",
    );
    assert!(matches!(add().await, (Err(Error::Unavailable(_)), true)));
}

#[tokio::test]
async fn what_a_writer_has_read_stays_true_whatever_other_replicas_write() {
    let scratch = Scratch::new();
    let replicas = [scratch.open(), scratch.open(), scratch.open()];
    let id = add_system(&replicas[0], "counter").await.id;
    let count = move |replica: Database| async move {
        let raise = move |transaction: &mut Transaction| {
            let old = transaction.get(id)?.unwrap();
            transaction.update(&old, System { port: old.port.map(|port| port + 1), ..old.value.clone() }, "it")
        };
        replica.write(raise).await.unwrap().port.unwrap()
    };
    let mut ports = replicas.into_iter().cycle().take(60).map(count).collect::<JoinSet<_>>().join_all().await;
    ports.sort_unstable();
    assert_eq!(ports, Vec::from_iter(2..=61));
}

#[tokio::test]
async fn the_id_of_a_deleted_record_is_not_given_out_again() {
    let scratch = Scratch::new();
    let first = add_system(&scratch.open(), "heater").await.id;
    scratch.open().write(move |transaction| transaction.delete(first)).await.unwrap();
    assert_eq!((first.number(), add_system(&scratch.open(), "heater").await.id.number()), (1, 2));
}

#[tokio::test]
async fn text_that_looks_like_sql_is_stored_as_it_is() {
    let scratch = Scratch::new();
    let text = "'); DELETE FROM systems; -- $1 ? % _ \\ \u{1f3f9}\r\n";
    let metadata = Some([(text.to_owned(), text.into())].into_iter().collect());
    let odd = System { public_key: Some(text.to_owned()), metadata, ..system("heater") };
    let stored = scratch.open().write(|transaction| transaction.insert(odd, "it")).await.unwrap();
    let id = stored.id;
    assert_eq!(scratch.open().write(move |transaction| transaction.get(id)).await.unwrap(), Some(stored));
}
