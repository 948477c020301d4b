//! Writes that no request waits for. Their items are collected in memory, and stored in batches in the background.

use std::time::Duration;

use fletch_model::Result;
use parking_lot::Mutex;
use tokio::sync::Notify;

/// Items that a [`BatchWriter`] stores together, such as log lines.
pub trait Batch: Default {
    /// One item of the batch.
    type Item;
    /// What is needed to store the batch, such as the database.
    type Destination;

    /// Adds an item, or drops it if the batch is full.
    fn add(&mut self, item: Self::Item);

    /// Writes the batch to the database.
    fn store(self, destination: &Self::Destination) -> impl Future<Output = Result<()>> + Send;
}

/// Collects items and stores them in batches, so that a flood of items costs few writes. A batch is lost if its write
/// fails.
#[derive(Default)]
pub struct BatchWriter<B> {
    pending: Mutex<Option<B>>,
    added: Notify,
    /// Held while a batch is being stored, so that a flush waits for that batch too.
    storing: tokio::sync::Mutex<()>,
}

impl<B: Batch> BatchWriter<B> {
    /// Adds an item to the next batch, without waiting for the write.
    pub fn add(&self, item: B::Item) {
        self.pending.lock().get_or_insert_default().add(item);
        self.added.notify_one();
    }

    /// Stores the items that were added before this call.
    pub async fn flush(&self, destination: &B::Destination) -> Result<()> {
        let _storing = self.storing.lock().await;
        let Some(batch) = self.pending.lock().take() else { return Ok(()) };
        batch.store(destination).await
    }

    /// Stores items as they are added, with `pause` between two writes. An isolated item is stored at once. This
    /// function never returns.
    pub async fn run(&self, destination: &B::Destination, pause: Duration) {
        loop {
            self.added.notified().await;
            // The database has already logged a failure, and no caller waits for the outcome.
            self.flush(destination).await.ok();
            tokio::time::sleep(pause).await;
        }
    }
}
