//! Sending a plan to the cloud, as a dry run or for real.
//!
//! The requests are sent one at a time, because their order matters and the database takes one write at a time anyway.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::bail;
use fletch_api::changes::{ChangesForm, FaultView};
use fletch_api::operation::LargeBody;
use fletch_client::{Client, Error};

use super::check::Remark;
use super::plan::{Plan, Write};

/// The maximum number of changes in one request. It is limited because the cloud's other writers wait meanwhile.
const MAX_BATCH_LENGTH: usize = 200;
/// The size in bytes at which a request takes no further change.
const FULL_BATCH_SIZE: usize = 1 << 20;

/// The indexes of the writes that one request carries, in the order of the plan.
type Batch = BTreeSet<usize>;

impl Plan {
    /// How many requests it takes to apply this plan.
    pub(crate) fn requests(&self) -> usize {
        self.batches(|_| Vec::new()).len() + self.deletions.len()
    }

    /// Has the cloud try every write and roll it back. Returns the faults that it finds.
    ///
    /// Nothing of an earlier request remains, so each request repeats the writes that its own depend on.
    pub(crate) async fn try_out(&self, cloud: &Client) -> Result<Vec<Remark>, Error> {
        let by_entry: HashMap<_, _> =
            self.writes.iter().enumerate().map(|(index, write)| (&write.entry, index)).collect();
        let prerequisites =
            |write: &Write| write.prerequisites.iter().filter_map(|entry| by_entry.get(entry).copied()).collect();
        let mut faults = BTreeMap::new();
        for batch in self.batches(prerequisites) {
            faults.extend(self.send(cloud, &batch, true).await?);
        }
        Ok(faults.into_iter().map(|(index, reason)| (self.writes[index].line, reason)).collect())
    }

    /// Makes the additions and the updates, and stops at the first failure. `tick` is called after each request.
    pub(crate) async fn write(&self, cloud: &Client, tick: impl Fn()) -> anyhow::Result<()> {
        for batch in self.batches(|_| Vec::new()) {
            if let Some((index, reason)) = self.send(cloud, &batch, false).await?.first() {
                bail!("the cloud has changed since the check, and refuses line {}: {reason}", self.writes[*index].line);
            }
            tick();
        }
        Ok(())
    }

    /// Makes the deletions, as [`Self::write`] makes the rest. One that the cloud answers with 400 is skipped, because
    /// its record may have gone by itself.
    pub(crate) async fn delete(&self, cloud: &Client, tick: impl Fn()) -> anyhow::Result<()> {
        for (_, call) in &self.deletions {
            match cloud.send(call).await {
                Err(Error::Refused(refusal)) if refusal.status == 400 => {}
                outcome => outcome?,
            }
            tick();
        }
        Ok(())
    }

    /// Splits the writes into requests. `prerequisites` gives the indexes of the writes that have to go with one.
    fn batches(&self, prerequisites: impl Fn(&Write) -> Vec<usize>) -> Vec<Batch> {
        let mut batches: Vec<Batch> = Vec::new();
        let mut size = 0;
        for (index, write) in self.writes.iter().enumerate() {
            let route = |write: &Write| {
                let endpoint = write.change.operation().endpoint;
                (endpoint.api, endpoint.path())
            };
            let has_room = batches.last().is_some_and(|batch| batch.len() < MAX_BATCH_LENGTH && size < FULL_BATCH_SIZE);
            if !has_room || route(&self.writes[index - 1]) != route(write) {
                batches.push(Batch::new());
                size = 0;
            }
            let last = batches.len() - 1;
            let mut pending = vec![index];
            while let Some(next) = pending.pop() {
                if batches[last].insert(next) {
                    size += self.writes[next].size;
                    pending.extend(prerequisites(&self.writes[next]));
                }
            }
        }
        batches
    }

    /// Sends one request, and returns the indexes of the writes that the cloud refuses, each with the reason.
    async fn send(&self, cloud: &Client, batch: &Batch, dry_run: bool) -> Result<Vec<(usize, String)>, Error> {
        let indexes = Vec::from_iter(batch.iter().copied());
        let changes = indexes.iter().map(|index| self.writes[*index].change.clone()).collect();
        let operation = self.writes[indexes[0]].change.operation();
        let faults = cloud.call(operation, &LargeBody(ChangesForm { dry_run: dry_run.into(), changes })).await?.faults;
        let in_plan = |FaultView { index, reason }| (indexes[usize::min(index, indexes.len() - 1)], reason);
        Ok(faults.into_iter().map(in_plan).collect())
    }
}
