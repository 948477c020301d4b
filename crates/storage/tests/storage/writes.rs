//! A write is all or nothing, and comes after every earlier one.

use fletch_model::Error;

use crate::support::{Scratch, system};

#[tokio::test]
async fn a_refused_write_changes_nothing() {
    let scratch = Scratch::new();
    let database = scratch.open();
    let refused = database.write(|transaction| {
        transaction.insert(system("heater"), "the first")?;
        transaction.insert(system("heater"), "the second")
    });
    assert_eq!(refused.await.unwrap_err(), Error::duplicate("the second"));
    assert_eq!(database.write(|transaction| transaction.twin_of(&system("heater"))).await.unwrap(), None);
}
