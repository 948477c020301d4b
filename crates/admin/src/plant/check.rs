//! The state of checking one plant file: how it is applied, and what has been found.

use std::cell::Cell;
use std::collections::HashSet;

use fletch_model::suggestions::did_you_mean;
use fletch_model::{Error, quoted};

use super::{Entry, Section};

/// How many faults a report shows, and how many warnings.
pub const MAX_REMARKS_SHOWN: usize = 50;

/// A fault or a warning: the line on which its entry starts, and the text.
pub type Remark = (u64, String);

/// One check of a plant file against a cloud.
pub struct Check {
    /// The file's format.
    pub format: u32,
    /// Whether the records that the file does not have are to be removed.
    pub prune: bool,
    /// Whether the file stands for more than the inventory. If not, pruning leaves every other record.
    pub owns_records: bool,
    /// The nouns and labels of the entries that belong to members, which pruning leaves.
    pub(super) of_members: HashSet<(&'static str, String)>,
    pub faults: Vec<Remark>,
    pub warnings: Vec<Remark>,
}

impl Check {
    pub fn new(format: u32, prune: bool) -> Self {
        Self { format, prune, owns_records: true, of_members: HashSet::new(), faults: Vec::new(), warnings: Vec::new() }
    }

    pub(super) fn refuse(&mut self, line: u64, fault: Error) {
        self.faults.push((line, fault.to_string()));
    }

    pub(super) fn warn(&mut self, line: u64, warning: String) {
        self.warnings.push((line, warning));
    }

    /// Whether `--prune` removes the cloud's `entry` if the file does not have it.
    pub(super) fn covers<E: Entry>(&self, entry: &E) -> bool {
        if !self.owns_records || !self.of_members.is_empty() && self.of_members.contains(&(E::NOUN, entry.label())) {
            return false;
        }
        entry.is_unauthorized_core_service()
            || !entry.is_core() && !entry.stage().only_restricts() && entry.first_format() <= self.format
    }

    /// Returns the cloud's entries that are sure to remain after the file is applied.
    pub(super) fn retained<'a, E: Entry>(&self, current: &'a Section<E>) -> Vec<&'a E> {
        current.entries().filter(|entry| !self.prune || !self.covers(*entry)).collect()
    }
}

/// Builds the errors for unknown names. Only the first few suggest similar names, because each suggestion takes a pass
/// over all known names.
#[derive(Default)]
pub struct UnknownNames {
    reported: Cell<usize>,
}

impl UnknownNames {
    /// The error for a `noun` called `name`, which is none of the `known`.
    pub fn error<'a>(&self, noun: &str, name: &str, known: impl IntoIterator<Item = &'a String>) -> Error {
        let is_shown = self.reported.replace(self.reported.get() + 1) < MAX_REMARKS_SHOWN;
        let advice = if is_shown { did_you_mean(name, known.into_iter().map(String::as_str)) } else { String::new() };
        Error::Invalid(format!("there is no {noun} {}{advice}", quoted(name)))
    }
}
