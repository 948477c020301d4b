//! The 4.6 systems, and how other entries refer to them.
//!
//! A system's label is `name@address:port`, such as `pump@192.0.2.5:8080`. A reference to a system is its label, or
//! just its name if no other system shares that.

use std::collections::BTreeMap;

use fletch_client::{Call, Client};
use fletch_model::address::Address;
use fletch_model::core_systems::service::Service::ServiceRegistry;
use fletch_model::core_systems::v4::v4_core_system;
use fletch_model::identity::revocation::HolderName;
use fletch_model::names::SystemName;
use fletch_model::suggestions::did_you_mean;
use fletch_model::{Error, Result, quoted};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Pairs, list};
use crate::plant::entry::{normalise_field, number, split_metadata};
use crate::plant::{Change, Entry, OWN, Part, Section, SourcedEntry};

pub(super) const PATH: &str = "/serviceregistry/mgmt/systems";

/// A 4.6 system, as a plant file has it. Its label, `name@address:port`, identifies it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct System {
    pub name: String,
    pub address: String,
    #[serde(deserialize_with = "number")]
    pub port: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public_key: Option<String>,
    /// The metadata that management has set. Policies are evaluated against this.
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    pub metadata: Pairs,
    /// The metadata that the system claims for itself, if that differs from `metadata`. Lookups show this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub claimed_metadata: Option<Pairs>,
}

impl System {
    /// Returns the label of a system record from one of the cloud's responses.
    pub(super) fn label_of(answer: &Value) -> String {
        let text = |field: &str| answer[field].as_str().unwrap_or_default();
        format!("{}@{}:{}", text("systemName"), text("address"), answer["port"])
    }

    /// Parses a label into a system without key or metadata. The system need not be registered.
    pub fn labelled(label: &str) -> Result<Self> {
        let fault = || Error::Malformed(format!("{} is not written like pump@192.0.2.5:8080", quoted(label)));
        let (name, place) = label.split_once('@').ok_or_else(fault)?;
        let (address, port) = place.rsplit_once(':').ok_or_else(fault)?;
        Ok(Self {
            name: SystemName::from_v4(name)?.to_string(),
            address: Address::spelling_of(address.trim_matches(['[', ']'])),
            port: port.trim().parse().map_err(|_| fault())?,
            public_key: None,
            metadata: Pairs::new(),
            claimed_metadata: None,
        })
    }

    /// Returns the name in a label, such as `pump` in `pump@192.0.2.5:8080`. A bare name is returned as it is.
    pub fn name_in(label: &str) -> &str {
        label.split_once('@').map_or(label, |(name, _)| name)
    }

    pub(super) fn is_core_label(label: &str) -> bool {
        v4_core_system(&SystemName::from_stored(Self::name_in(label).to_owned())).is_some()
    }

    pub(super) fn is_built_in_label(label: &str) -> bool {
        Self::is_core_label(label) && HolderName::from_stored(Self::name_in(label).to_owned()).belongs_to_a_service()
    }

    /// Returns the metadata that lookups show: the claimed metadata if there is any, and otherwise management's.
    pub fn shown_metadata(&self) -> &Pairs {
        self.claimed_metadata.as_ref().unwrap_or(&self.metadata)
    }

    /// Builds the JSON that describes this system in a 4.6 request.
    pub fn form(&self) -> Value {
        json!({
            "systemName": self.name,
            "address": self.address,
            "port": self.port,
            "authenticationInfo": self.public_key,
            "metadata": Some(self.shown_metadata()).filter(|pairs| !pairs.is_empty()),
            "managedMetadata": self.claimed_metadata.is_some().then_some(&self.metadata),
        })
    }
}

impl Entry for System {
    const NOUN: &'static str = "system";
    const PART: Part = Part::Systems;
    type Known = ();

    fn label(&self) -> String {
        format!("{}@{}:{}", self.name, self.address, self.port)
    }

    fn is_core(&self) -> bool {
        Self::is_core_label(&self.name)
    }

    fn is_built_in(&self) -> bool {
        Self::is_built_in_label(&self.name)
    }

    fn normalise(&mut self, (): &()) -> Result<()> {
        self.claimed_metadata.take_if(|claimed| *claimed == self.metadata);
        normalise_field("name", &mut self.name, SystemName::from_v4)?;
        normalise_field("address", &mut self.address, Address::parse)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let read = |system: &Value| {
            let (metadata, claimed) = split_metadata(system);
            let fields = json!({
                "name": system["systemName"],
                "address": system["address"],
                "port": system["port"],
                "publicKey": system["authenticationInfo"],
                "metadata": metadata,
                "claimedMetadata": claimed,
            });
            SourcedEntry::read(&system["id"], fields)?.marked_as(system)
        };
        list(cloud, ServiceRegistry, &format!("{PATH}{OWN}")).await?.iter().map(read).collect()
    }

    async fn writing(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        let call = |Change { old, new }: &Change<Self>| match old {
            Some(old) => Call::put(ServiceRegistry, format!("{PATH}/{}", old.ids[0]), new.form()),
            None => Call::post(ServiceRegistry, PATH, new.form()),
        };
        Ok(changes.iter().map(call).collect())
    }

    fn removal(id: &str) -> Call {
        Call::delete(ServiceRegistry, format!("{PATH}/{id}"))
    }
}

/// An index of 4.6 systems by name, for resolving references.
///
/// The index has tiers, such as a file's systems and then the cloud's. A reference resolves within the first tier that
/// has a match.
pub struct Systems(Vec<BTreeMap<String, Vec<System>>>);

impl Systems {
    /// Builds an index with the systems of `section` as its only tier.
    pub fn of(section: &Section<System>) -> Self {
        Self(Vec::new()).or_else(section.entries())
    }

    /// Adds `systems` as a further tier, which is searched only if the earlier tiers have no match.
    pub(super) fn or_else<'a>(mut self, systems: impl Iterator<Item = &'a System>) -> Self {
        let mut tier = BTreeMap::<_, Vec<_>>::new();
        systems.for_each(|system| tier.entry(system.name.clone()).or_default().push(system.clone()));
        self.0.push(tier);
        self
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().flat_map(BTreeMap::keys).map(String::as_str)
    }

    /// Returns every system that `reference`, a name or a label, could mean. Fails only if `reference` is malformed.
    pub fn matching(&self, reference: &str) -> Result<Vec<&System>> {
        let name = SystemName::from_v4(System::name_in(reference))?;
        let label = reference.contains('@').then(|| System::labelled(reference)).transpose()?.map(|one| one.label());
        let fits = |system: &&System| label.as_ref().is_none_or(|label| system.label() == *label);
        let namesakes = self.0.iter().filter_map(|tier| tier.get(name.as_str()));
        let mut found = namesakes.map(|namesakes| namesakes.iter().filter(fits).collect::<Vec<_>>());
        Ok(found.find(|systems| !systems.is_empty()).unwrap_or_default())
    }

    /// Returns the one system that `reference` means. Fails if the reference is malformed, unknown or ambiguous.
    pub fn find(&self, reference: &str) -> Result<&System> {
        match self.matching(reference)?[..] {
            [one] => Ok(one),
            [] => {
                let advice = did_you_mean(reference, self.names());
                Err(Error::Invalid(format!("there is no system {}{advice}", quoted(reference))))
            }
            ref several => Err(Self::ambiguous(reference, several.iter().map(|system| system.label()))),
        }
    }

    fn find_only(&self, name: &str) -> Option<&System> {
        self.matching(name).ok().filter(|found| found.len() == 1)?.pop()
    }

    /// Replaces `reference` with the label of the system that it means. An error names `field`.
    pub(super) fn resolve(&self, field: &str, reference: &mut String) -> Result<()> {
        normalise_field(field, reference, |text| self.find(text).map(System::label))
    }

    /// Returns just the name in `label` if that identifies the system, and otherwise the whole label.
    pub fn shortest<'a>(&self, label: &'a str) -> &'a str {
        let name = System::name_in(label);
        if self.find_only(name).is_some_and(|only| only.label() == label) { name } else { label }
    }

    /// Shortens `label` in place, as [`Self::shortest`] does.
    pub(super) fn abridge(&self, label: &mut String) {
        label.truncate(self.shortest(label).len());
    }

    /// Returns the error for a `reference` that could mean any of `candidates`.
    pub fn ambiguous(reference: &str, candidates: impl Iterator<Item = String>) -> Error {
        Error::Invalid(format!("{} is ambiguous: write {}", quoted(reference), Vec::from_iter(candidates).join(" or ")))
    }
}
