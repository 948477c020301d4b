//! Collects refusals for the audit trail. They are written in the background and in batches, so no request waits for
//! the write, and a flood of refusals costs few writes.

use std::collections::HashMap;
use std::time::Duration;

use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::audit::{Refusal, Tally};
use fletch_model::time::Timestamp;
use fletch_storage::{Batch, BatchWriter, Database};

use crate::context::Context;

/// The pause between two writes. An isolated refusal is written at once.
const WRITE_INTERVAL: Duration = Duration::from_millis(250);
/// The maximum number of distinct refusals per caller in one batch. Further ones are dropped.
const MAX_PER_CALLER: usize = 50;
/// Once a batch has this many entries, it accepts only each caller's first refusal, so that a few busy callers cannot
/// fill it.
const CROWDED_BATCH: usize = 200;
const MAX_BATCH: usize = 2000;

/// The refusals that are waiting to be written to the audit trail.
#[derive(Default)]
pub struct RefusalLog(BatchWriter<RefusalBatch>);

impl RefusalLog {
    /// Queues a refusal for the audit trail, without waiting for the write. Repeats of one refusal are counted
    /// together.
    pub fn record(&self, refusal: Refusal) {
        self.0.add((refusal.bounded(), Timestamp::now()));
    }
}

#[derive(Default)]
struct RefusalBatch {
    tallies: HashMap<Refusal, Tally>,
    /// How many of the tallies each caller has.
    counts: HashMap<Option<String>, usize>,
}

impl Batch for RefusalBatch {
    type Item = (Refusal, Timestamp);
    type Destination = Database;

    fn add(&mut self, (refusal, now): Self::Item) {
        if let Some(tally) = self.tallies.get_mut(&refusal) {
            *tally = Tally { times: tally.times + 1, last: now };
        } else if self.has_capacity_for(&refusal) {
            *self.counts.entry(refusal.caller.clone()).or_default() += 1;
            self.tallies.insert(refusal, Tally { times: 1, last: now });
        }
    }

    async fn store(self, database: &Database) -> Result<()> {
        database.append_refusals(self.tallies.into_iter().collect()).await
    }
}

impl RefusalBatch {
    fn has_capacity_for(&self, refusal: &Refusal) -> bool {
        match self.counts.get(&refusal.caller) {
            None => self.tallies.len() < MAX_BATCH,
            Some(count) => *count < MAX_PER_CALLER && self.tallies.len() < CROWDED_BATCH,
        }
    }
}

/// Stores refusals as they are recorded, with [`WRITE_INTERVAL`] between writes. Never returns.
pub(crate) async fn store_regularly(context: Data<Context>) {
    context.refusals.0.run(&context.database, WRITE_INTERVAL).await;
}

/// Writes the pending refusals to the database. If the write fails, they are lost.
pub async fn store(context: &Context) {
    // A database failure has already been logged.
    context.refusals.0.flush(&context.database).await.ok();
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(caller: &str, reason: usize) -> Refusal {
        let caller = Some(caller.to_owned());
        Refusal { caller, request: "orchestration".into(), service: None, reason: reason.to_string() }
    }

    #[test]
    fn busy_callers_leave_capacity_in_a_batch_for_another() {
        let mut batch = RefusalBatch::default();
        let now = Timestamp::from_millis(0);
        for caller in 0..100 {
            (0..100).for_each(|reason| batch.add((refusal(&format!("busy{caller}"), reason), now)));
        }
        (0..2).for_each(|_| batch.add((refusal("intruder", 0), now)));
        assert_eq!(batch.tallies[&refusal("intruder", 0)].times, 2);

        (0..2 * MAX_BATCH).for_each(|caller| batch.add((refusal(&format!("new{caller}"), 0), now)));
        assert_eq!(batch.tallies.len(), MAX_BATCH);
    }
}
