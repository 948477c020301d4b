//! Computing the difference between a plant file and a cloud, and applying it.
//!
//! A plan is made from the cloud's current state, so the next run completes an interrupted one.

use std::collections::{HashMap, HashSet};

use fletch_client::{Client, PreparedCall};
use futures_util::FutureExt;
use futures_util::future::{LocalBoxFuture, ready};
use serde::Serialize;

use super::{Change, Entry, Section, SourcedEntry};

/// The changes that make a cloud match a plant file. All additions and updates come before the removals.
pub struct Plan<'a> {
    cloud: &'a Client,
    prune: bool,
    /// The additions and updates, by kind. Entries that others refer to are written first, and removed last.
    writes: Vec<Batch<'a>>,
    deletions: Vec<Batch<'a>>,
    /// How many of the cloud's entries are not in the file, and stay because pruning is off.
    pub unpruned: usize,
}

/// The additions and updates, or the removals, of one kind of entry.
struct Batch<'a> {
    steps: Vec<Step>,
    /// The batch's calls. This future is awaited only after the earlier batches, because it needs the ids that they
    /// create.
    calls: LocalBoxFuture<'a, anyhow::Result<Vec<PreparedCall>>>,
}

/// One change in a plan, as `fletch apply` prints it.
#[derive(Clone, Serialize)]
pub struct Step {
    pub action: Action,
    /// The kind of entry, such as "system".
    pub kind: &'static str,
    /// The label that identifies the entry among those of its kind.
    pub name: String,
}

/// What a step of a plan does to its entry.
#[derive(Clone, Copy, PartialEq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Action {
    Add,
    Change,
    Remove,
}

impl<'a> Plan<'a> {
    pub(super) fn new(cloud: &'a Client, prune: bool) -> Self {
        Self { cloud, prune, writes: Vec::new(), deletions: Vec::new(), unpruned: 0 }
    }

    /// Plans the changes for one kind of entry. Add a kind before the kinds that refer to it.
    pub(super) fn add<E: Entry>(&mut self, wanted: &'a Section<E>, current: &'a Section<E>) {
        let step = |action, entry: &E| Step { action, kind: E::NOUN, name: entry.label() };
        let by_label: HashMap<_, _> = current.sourced().map(|old| (old.entry.label(), old)).collect();
        let changes: Vec<_> = wanted
            .entries()
            .map(|new| Change { old: by_label.get(&new.label()).copied(), new })
            .filter(|change| change.old.is_none_or(|old| old.entry != *change.new))
            .collect();
        let action = |change: &Change<E>| if change.old.is_some() { Action::Change } else { Action::Add };
        let steps = changes.iter().map(|change| step(action(change), change.new)).collect();
        let cloud = self.cloud;
        self.writes.push(Batch { steps, calls: async move { E::write_calls(cloud, &changes).await }.boxed_local() });

        let labels: HashSet<_> = wanted.entries().map(Entry::label).collect();
        let is_unwanted = |old: &&SourcedEntry<E>| {
            old.entry.is_unauthorized_core_service() || !old.entry.is_core() && !labels.contains(&old.entry.label())
        };
        let unwanted: Vec<_> = current.sourced().rev().filter(is_unwanted).collect();
        if self.prune {
            let steps = unwanted.iter().map(|old| step(Action::Remove, &old.entry)).collect();
            let calls = unwanted.into_iter().flat_map(SourcedEntry::delete_calls).map(|call| Ok(call?)).collect();
            self.deletions.insert(0, Batch { steps, calls: ready(calls).boxed_local() });
        } else {
            self.unpruned += unwanted.len();
        }
    }

    /// Lists the steps in the order in which they are applied.
    pub fn steps(&self) -> Vec<Step> {
        self.writes.iter().chain(&self.deletions).flat_map(|batch| &batch.steps).cloned().collect()
    }

    /// Applies the plan, and stops at the first failure. [`Update::apply`](crate::plant_file::Update::apply) describes
    /// `start_batch`.
    ///
    /// The calls are sent one at a time, because their order matters and the database takes one write at a time anyway.
    pub(crate) async fn apply<Tick: Fn()>(
        self,
        start_batch: impl Fn(&'static str, usize) -> Tick,
    ) -> anyhow::Result<()> {
        for Batch { steps, calls } in self.writes.into_iter().chain(self.deletions) {
            let Some(Step { kind, .. }) = steps.first() else { continue };
            let calls = calls.await?;
            let tick = start_batch(kind, calls.len());
            for call in &calls {
                self.cloud.send(call).await?;
                tick();
            }
        }
        Ok(())
    }
}
