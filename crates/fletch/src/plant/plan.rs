//! Computing the difference between a plant file and a cloud, and applying it.
//!
//! A plan is made from the cloud's current state, so the next run completes an interrupted one.

use std::collections::{HashMap, HashSet};

use futures_util::FutureExt;
use futures_util::future::{LocalBoxFuture, ready};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::{Change, Entry, Listed, Section};
use crate::client::{Call, Client};

/// The changes that make a cloud match a plant file. All additions and updates come before the removals.
pub struct Plan<'a> {
    cloud: &'a Client,
    prune: bool,
    /// The additions and updates, by kind. Entries that others refer to are written first, and removed last.
    writing: Vec<Stage<'a>>,
    removing: Vec<Stage<'a>>,
    /// How many of the cloud's entries are not in the file, and stay because pruning is off.
    pub spared: usize,
}

struct Stage<'a> {
    steps: Vec<Step>,
    /// The stage's calls. This future is awaited only after the earlier stages, because it needs the ids that they
    /// create.
    calls: LocalBoxFuture<'a, anyhow::Result<Vec<Call>>>,
}

/// One change in a plan, as `fletch apply` prints it.
#[derive(Clone, Serialize)]
pub struct Step {
    pub action: Action,
    /// The entry's [`Entry::NOUN`].
    pub kind: &'static str,
    /// The entry's [`Entry::label`].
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
        Self { cloud, prune, writing: Vec::new(), removing: Vec::new(), spared: 0 }
    }

    /// Plans the changes for one kind of entry. Add a kind before the kinds that refer to it.
    pub(super) fn add<E: Entry>(&mut self, wanted: &'a Section<E>, current: &'a Section<E>) {
        let step = |action, entry: &E| Step { action, kind: E::NOUN, name: entry.label() };
        let by_label: HashMap<_, _> = current.listed().map(|old| (old.entry.label(), old)).collect();
        let changes: Vec<_> = wanted
            .entries()
            .map(|new| Change { old: by_label.get(&new.label()).copied(), new })
            .filter(|change| change.old.is_none_or(|old| old.entry != *change.new))
            .collect();
        let action = |change: &Change<E>| if change.old.is_some() { Action::Change } else { Action::Add };
        let (cloud, steps) = (self.cloud, changes.iter().map(|change| step(action(change), change.new)).collect());
        self.writing.push(Stage { steps, calls: async move { E::writing(cloud, &changes).await }.boxed_local() });

        let labels: HashSet<_> = wanted.entries().map(Entry::label).collect();
        let is_unwanted =
            |old: &&Listed<E>| old.entry.is_stray() || !old.entry.is_core() && !labels.contains(&old.entry.label());
        let unwanted: Vec<_> = current.listed().rev().filter(is_unwanted).collect();
        if self.prune {
            let steps = unwanted.iter().map(|old| step(Action::Remove, &old.entry)).collect();
            let calls = unwanted.into_iter().flat_map(Listed::removals).collect();
            self.removing.insert(0, Stage { steps, calls: ready(Ok(calls)).boxed_local() });
        } else {
            self.spared += unwanted.len();
        }
    }

    /// Lists the steps in the order in which they are carried out.
    pub fn steps(&self) -> Vec<Step> {
        self.writing.iter().chain(&self.removing).flat_map(|stage| &stage.steps).cloned().collect()
    }

    /// Applies the plan, with a progress bar, and stops at the first failure.
    ///
    /// The calls are sent one at a time, because their order matters and the database takes one write at a time anyway.
    pub async fn carry_out(self) -> anyhow::Result<()> {
        let style = ProgressStyle::with_template("{msg:24} {bar:40} {percent:>3} %")?;
        for Stage { steps, calls } in self.writing.into_iter().chain(self.removing) {
            let Some(Step { kind, .. }) = steps.first() else { continue };
            let calls = calls.await?;
            let progress = ProgressBar::new(calls.len() as u64).with_style(style.clone()).with_message(*kind);
            for call in progress.wrap_iter(calls.iter()) {
                self.cloud.send(call).await?;
            }
        }
        Ok(())
    }
}
