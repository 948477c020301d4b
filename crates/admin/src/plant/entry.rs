//! The trait that every kind of plant entry implements.

use std::collections::HashMap;

use fletch_api::changes::Change;
use fletch_client::{Client, PreparedCall};
use fletch_model::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Part, SourcedEntry};

/// One kind of entry in a plant, such as a system or a rule: how it is fetched, checked, exported and written.
pub trait Entry: Clone + PartialEq + Serialize + DeserializeOwned {
    /// What messages and plans call this kind of entry, such as "system".
    const NOUN: &'static str;
    /// The part of the plant with which this kind of entry is fetched.
    const PART: Part;

    /// The other entries that an entry of this kind may refer to.
    type Known;
    /// What the cloud identifies a record of this kind by.
    type Id: Clone;

    /// Returns the key that identifies this entry among those of its kind. Plans show it, and files are sorted by it.
    fn label(&self) -> String;

    /// Returns the text that two entries share if the cloud could not hold both.
    fn unique_key(&self) -> String {
        self.label()
    }

    /// When this entry is written, and removed.
    fn stage(&self) -> Stage;

    /// The first format of plant files that has such entries. An older file does not prune them.
    fn first_format(&self) -> u32 {
        1
    }

    /// Whether this entry belongs to one of Fletch's own services. Such an entry is never exported, written or pruned.
    fn is_core(&self) -> bool {
        false
    }

    /// Whether one of Fletch's own services registers this entry. Listings hide such an entry by default, and
    /// `fletch remove` refuses it.
    fn is_built_in(&self) -> bool {
        self.is_core()
    }

    /// Whether this entry is a core service whose provider may not offer it. Such an entry is pruned, and never
    /// exported or written.
    fn is_unauthorized_core_service(&self) -> bool {
        false
    }

    /// Fetches all entries of this kind from the cloud, in any order.
    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>>;

    /// Prepares a fetched entry for a file. Returns `false` if it refers to a record that was deleted during the
    /// export.
    fn prepare_export(&mut self, _known: &Self::Known) -> bool {
        true
    }

    /// Validates an entry from a file, and normalises it as the cloud would, so that equivalent entries compare equal.
    /// A field that the file leaves out gets the value that the cloud has.
    fn normalise(&mut self, known: &Self::Known, cloud: &mut Counterparts<Self>) -> Result<()>;

    /// Returns the changes that write this entry in the place of `old`.
    fn changes(&self, old: Option<&Self>) -> Vec<Change>;

    /// Returns the nouns and labels of the registry's entries without which the cloud cannot try these changes.
    fn prerequisites(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// Returns the call that deletes the cloud's record `id`.
    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall>;
}

/// The order in which entries are written. They are removed in the opposite order.
///
/// An entry comes after those that it refers to, and a restriction before the rights that it restricts. So an
/// interrupted run never leaves a right without its restriction.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Revocations,
    Neighbours,
    Devices,
    Templates,
    Systems,
    /// The 4.6 service definitions and interfaces that rules and store lists name.
    Definitions,
    Services,
    /// The oldest instance holds a service's name across the bridge, so these come after the others.
    ServicesWithTakenName,
    Exclusions,
    Policies,
    Rules,
    Stores,
    Subscriptions,
    Members,
    Permits,
    Checks,
}

impl Stage {
    /// Whether the entries of this stage only take access away. Pruning never removes them.
    pub fn only_restricts(self) -> bool {
        matches!(self, Self::Revocations | Self::Exclusions)
    }

    /// The stage of a service, according to its field `bridged`.
    pub(super) fn of_service(bridged: Option<bool>) -> Self {
        if bridged == Some(false) { Self::ServicesWithTakenName } else { Self::Services }
    }
}

/// The cloud's entries of one kind, which those of a file are completed from.
pub struct Counterparts<'a, E> {
    by_label: HashMap<String, &'a E>,
    /// What the operator should know about the entry that is being normalised.
    pub(super) warnings: Vec<String>,
    /// Whether the entries that the file does not have are to be removed.
    pub prune: bool,
}

impl<'a, E: Entry> Counterparts<'a, E> {
    pub(super) fn new(entries: impl Iterator<Item = &'a E>, prune: bool) -> Self {
        Self { by_label: entries.map(|entry| (entry.label(), entry)).collect(), warnings: Vec::new(), prune }
    }

    /// Returns the cloud's entry with the label of `entry`, whose identifying fields must be normalised already.
    pub fn of(&self, entry: &E) -> Option<&'a E> {
        self.by_label.get(&entry.label()).copied()
    }

    /// Notes something about the entry that is no fault.
    pub fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }
}
