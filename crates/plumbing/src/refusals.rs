//! Collects refusals for the audit trail. No request waits for that, and a flood of them costs few writes.

use std::collections::HashMap;
use std::time::Duration;

use actix_web::web::Data;
use fletch_model::audit::{Refusal, Tally};
use fletch_model::time::Timestamp;
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::context::Context;

/// Between two writes. A refusal that comes alone is written at once.
const PAUSE: Duration = Duration::from_millis(250);
/// Those that differ beyond this many in one batch are left out.
const LARGEST_BATCH: usize = 50;

#[derive(Default)]
pub struct Refusals {
    unstored: Mutex<HashMap<Refusal, Tally>>,
    added: Notify,
}

impl Refusals {
    pub fn note(&self, refusal: Refusal) {
        let (refusal, last, mut unstored) = (refusal.bounded(), Timestamp::now(), self.unstored.lock());
        if unstored.len() < LARGEST_BATCH || unstored.contains_key(&refusal) {
            let tally = unstored.entry(refusal).or_insert(Tally { times: 0, last });
            *tally = Tally { times: tally.times + 1, last };
            self.added.notify_one();
        }
    }
}

pub async fn store_as_they_come(context: Data<Context>) {
    loop {
        context.refusals.added.notified().await;
        store(&context).await;
        tokio::time::sleep(PAUSE).await;
    }
}

pub async fn store(context: &Context) {
    let batch: Vec<_> = context.refusals.unstored.lock().drain().collect();
    if !batch.is_empty() {
        // A database that fails has said so in the log.
        context.database.append_refusals(batch).await.ok();
    }
}
