//! The difference between a plant file and a cloud.
//!
//! A plan is made from the cloud's current state, so the next run completes an interrupted one.

use std::collections::{BTreeSet, HashMap, HashSet};

use fletch_api::changes::Change;
use fletch_client::{Error, PreparedCall};
use serde::Serialize;
use serde_json::Value;

use super::check::Check;
use super::inventory::InventoryPlan;
use super::{Entry, Section, SourcedEntry, Stage};

/// The changes that make a cloud match a plant file. All additions and updates come before the removals.
#[derive(Default)]
pub struct Plan {
    /// The steps, in the order in which they are taken.
    pub steps: Vec<Step>,
    pub(super) writes: Vec<Write>,
    pub(super) deletions: Vec<(Stage, PreparedCall)>,
    /// The service definitions and interfaces that are among the writes already.
    defined: HashSet<String>,
    /// How many of the cloud's entries are not in the file, and stay because pruning is off.
    pub unpruned: usize,
    /// How many of the cloud's entries stay under pruning too, because the file's format does not have their kind.
    pub beyond_format: usize,
}

/// One change to send, with what a dry run needs to know about it.
pub(super) struct Write {
    stage: Stage,
    pub change: Change,
    /// The size of the change in a request, in bytes.
    pub size: usize,
    /// The line of the entry that the change is for.
    pub line: u64,
    /// The noun and the label of that entry.
    pub entry: (&'static str, String),
    pub prerequisites: Vec<(&'static str, String)>,
}

/// One change in a plan, as `fletch apply` prints it.
#[derive(Clone, Serialize)]
pub struct Step {
    pub action: Action,
    /// The kind of entry, such as "system".
    pub kind: &'static str,
    /// The label that identifies the entry among those of its kind.
    pub name: String,
    /// The fields that get another value, if the entry is changed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fields: Vec<FieldChange>,
    #[serde(skip)]
    stage: Stage,
}

/// One field of an entry, with its value in the cloud and in the file. An absent value is `null`.
#[derive(Clone, Serialize)]
pub struct FieldChange {
    /// The field's path, such as `metadata.hall`.
    pub field: String,
    pub from: Value,
    pub to: Value,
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

impl Step {
    fn new<E: Entry>(action: Action, entry: &E) -> Self {
        Self::named(action, E::NOUN, entry.label(), entry.stage())
    }

    pub(super) fn named(action: Action, kind: &'static str, name: String, stage: Stage) -> Self {
        Self { action, kind, name, fields: Vec::new(), stage }
    }

    /// Lists the fields in which the entry `new` differs from `old`.
    pub(super) fn with_fields_of(mut self, old: &impl Serialize, new: &impl Serialize) -> Self {
        let [from, to] = [serde_json::to_value(old), serde_json::to_value(new)].map(Result::unwrap_or_default);
        compare(String::new(), &from, &to, &mut self.fields);
        self
    }

    /// Whether this step removes a source of permission.
    pub(crate) fn removes_a_right(&self) -> bool {
        self.action == Action::Remove && matches!(self.stage, Stage::Policies | Stage::Rules | Stage::Permits)
    }
}

impl Plan {
    /// Plans the changes for one kind of entry. A change that the cloud could not parse is noted in `check`.
    pub(super) fn add<E: Entry>(
        &mut self,
        wanted: &Section<E>,
        current: &Section<E>,
        check: &mut Check,
    ) -> Result<(), Error> {
        let by_label: HashMap<_, _> = current.entries().map(|old| (old.label(), old)).collect();
        for new in wanted.sourced() {
            let old = by_label.get(&new.entry.label()).copied();
            if old != Some(&new.entry) {
                self.add_write(new, old).unwrap_or_else(|fault| check.refuse(new.line, fault));
            }
        }
        let labels: HashSet<_> = wanted.entries().map(Entry::label).collect();
        // Management's policy sorts before the provider's. In reverse, the overridden policy is never left in force.
        for old in current.sourced().rev().filter(|old| !labels.contains(&old.entry.label())) {
            match (check.covers(&old.entry), check.prune) {
                (true, true) => self.add_deletion(old)?,
                (true, false) => self.unpruned += 1,
                (false, _) => {
                    self.beyond_format += usize::from(old.entry.first_format() > check.format && !old.entry.is_core())
                }
            }
        }
        Ok(())
    }

    fn add_write<E: Entry>(
        &mut self,
        SourcedEntry { entry, line, .. }: &SourcedEntry<E>,
        old: Option<&E>,
    ) -> fletch_model::Result<()> {
        for change in entry.changes(old) {
            let (stage, noun) = match &change {
                Change::V4Definition(name) | Change::V4Interface(name) => {
                    // A definition is in lower case and an interface in upper case, so one set holds both.
                    if !self.defined.insert(name.verbatim().unwrap_or_default().to_owned()) {
                        continue;
                    }
                    (Stage::Definitions, "definition")
                }
                _ => (entry.stage(), E::NOUN),
            };
            let size = change.size_if_readable()?;
            self.writes.push(Write {
                stage,
                change,
                size,
                line: *line,
                entry: (noun, entry.label()),
                prerequisites: entry.prerequisites(),
            });
        }
        self.steps.push(match old {
            Some(old) => Step::new(Action::Change, entry).with_fields_of(old, entry),
            None => Step::new(Action::Add, entry),
        });
        Ok(())
    }

    fn add_deletion<E: Entry>(&mut self, old: &SourcedEntry<E>) -> Result<(), Error> {
        for call in old.delete_calls() {
            self.deletions.push((old.entry.stage(), call?));
        }
        self.steps.push(Step::new(Action::Remove, &old.entry));
        Ok(())
    }

    /// Adds the steps of `inventory` to those that are shown, and counts the records that it leaves.
    pub(crate) fn showing(mut self, inventory: &InventoryPlan) -> Self {
        self.steps.extend(inventory.steps.iter().cloned());
        self.unpruned += inventory.unpruned;
        self.in_order()
    }

    /// Sorts the plan by [`Stage`]. Within a stage, the entries stay in the order in which they were added.
    pub(super) fn in_order(mut self) -> Self {
        self.writes.sort_by_key(|write| write.stage);
        self.deletions.sort_by_key(|(stage, _)| std::cmp::Reverse(*stage));
        self.steps.sort_by_key(|step| match step.action {
            Action::Add | Action::Change => Ok(step.stage),
            Action::Remove => Err(std::cmp::Reverse(step.stage)),
        });
        self
    }
}

/// Adds to `changes` the fields below `path` in which two values differ. Objects are compared field by field.
fn compare(path: String, from: &Value, to: &Value, changes: &mut Vec<FieldChange>) {
    match (from, to) {
        _ if from == to => {}
        (Value::Object(old), Value::Object(new)) => {
            for key in BTreeSet::from_iter(old.keys().chain(new.keys())) {
                let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                compare(path, &from[key], &to[key], changes);
            }
        }
        _ => changes.push(FieldChange { field: path, from: from.clone(), to: to.clone() }),
    }
}
