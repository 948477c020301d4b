//! The 4.6 systems, and how other entries refer to them.
//!
//! A system's label is `name@address:port`, such as `pump@192.0.2.5:8080`. A reference to a system is its label, or
//! just its name if no other system shares that.

use std::collections::BTreeMap;

use anyhow::Context;
use fletch_api::operation::{Body, Path};
use fletch_api::v4::operations::registry_management::{CREATE_SYSTEM, DELETE_SYSTEM, LIST_SYSTEMS, REPLACE_SYSTEM};
use fletch_api::v4::system::{SystemFields, SystemForm, SystemView};
use fletch_api::wire::Object;
use fletch_client::{Client, PreparedCall};
use fletch_model::address::Address;
use fletch_model::core_systems::v4::v4_core_system;
use fletch_model::identity::revocation::HolderName;
use fletch_model::names::SystemName;
use fletch_model::record::Id;
use fletch_model::suggestions::did_you_mean;
use fletch_model::{Error, Result, quoted, registry};
use serde::{Deserialize, Serialize};

use super::pairs::{self, Pairs};
use super::unpaged;
use crate::plant::fields::{check_text, claimed_metadata, normalise_field, number};
use crate::plant::{Change, Entry, Part, Section, SourcedEntry, own_records};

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
    fn from_view(view: SystemView) -> anyhow::Result<SourcedEntry<Self>> {
        let id = Id::new(view.record.id);
        let SystemFields { system_name, address, port, authentication_info, metadata } = view.fields;
        let (address, port) = address
            .zip(port)
            .with_context(|| format!("cannot read the cloud's system {id}: it lacks its address or port"))?;
        let managed = pairs::from_view(view.managed_metadata);
        let system = Self {
            name: system_name.to_string(),
            address,
            port,
            public_key: authentication_info,
            claimed_metadata: claimed_metadata(pairs::from_view(metadata), &managed),
            metadata: managed,
        };
        Ok(SourcedEntry::fetched(id, system).with_withheld(view.withheld))
    }

    /// Returns the label of a system in one of the cloud's responses.
    pub(super) fn label_of(view: &SystemView) -> String {
        let SystemFields { system_name, address, port, .. } = &view.fields;
        format!("{system_name}@{}:{}", address.as_deref().unwrap_or_default(), port.unwrap_or_default())
    }

    /// Parses a label into a system without key or metadata. The system need not be registered.
    pub(crate) fn from_label(label: &str) -> Result<Self> {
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
    pub(crate) fn name_in(label: &str) -> &str {
        label.split_once('@').map_or(label, |(name, _)| name)
    }

    pub(super) fn is_core_label(label: &str) -> bool {
        v4_core_system(&SystemName::from_stored(Self::name_in(label).to_owned())).is_some()
    }

    pub(super) fn is_built_in_label(label: &str) -> bool {
        Self::is_core_label(label) && HolderName::from_stored(Self::name_in(label).to_owned()).belongs_to_a_service()
    }

    /// Returns the metadata that lookups show: the claimed metadata if there is any, and otherwise management's.
    pub(crate) fn shown_metadata(&self) -> &Pairs {
        self.claimed_metadata.as_ref().unwrap_or(&self.metadata)
    }

    /// Builds the form that describes this system in a 4.6 request.
    pub fn form(&self) -> SystemForm {
        SystemForm {
            system_name: self.name.as_str().into(),
            address: self.address.as_str().into(),
            port: i64::from(self.port).into(),
            authentication_info: self.public_key.as_deref().into(),
            metadata: pairs::optional_form(self.shown_metadata()),
            // Empty managed metadata is sent as `{}`. Without it, the claimed metadata would become management's.
            managed_metadata: Object(self.claimed_metadata.is_some().then(|| pairs::form(&self.metadata))),
        }
    }

    /// Checks the key and the metadata with [`check_text`]. `field` is the path of this system's form in a request.
    pub(super) fn check_texts(&self, field: &str) -> Result<()> {
        check_text(&format!("{field}.authenticationInfo"), self.public_key.as_deref().unwrap_or_default())?;
        pairs::check(&format!("{field}.metadata"), self.shown_metadata())?;
        pairs::check(&format!("{field}.managedMetadata"), &self.metadata)
    }
}

impl Entry for System {
    const NOUN: &'static str = "system";
    const PART: Part = Part::Systems;
    type Known = ();
    type Id = Id<registry::System>;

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
        let systems = cloud.call(&LIST_SYSTEMS, &(own_records(), unpaged())).await?.data;
        systems.into_iter().map(Self::from_view).collect()
    }

    async fn write_calls(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>> {
        let call = |Change { old, new }: &Change<Self>| match old {
            Some(old) => PreparedCall::new(&REPLACE_SYSTEM, &(Path(old.ids[0]), Body(new.form()))),
            None => PreparedCall::new(&CREATE_SYSTEM, &Body(new.form())),
        };
        Ok(changes.iter().map(call).collect::<Result<_, _>>()?)
    }

    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&DELETE_SYSTEM, &Path(*id))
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
        let label = reference.contains('@').then(|| System::from_label(reference)).transpose()?.map(|one| one.label());
        let is_match = |system: &&System| label.as_ref().is_none_or(|label| system.label() == *label);
        let by_tier = self.0.iter().filter_map(|tier| tier.get(name.as_str()));
        let mut found = by_tier.map(|systems| systems.iter().filter(is_match).collect::<Vec<_>>());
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
    pub(crate) fn shortest<'a>(&self, label: &'a str) -> &'a str {
        let name = System::name_in(label);
        if self.find_only(name).is_some_and(|only| only.label() == label) { name } else { label }
    }

    /// Shortens `label` in place, as [`Self::shortest`] does.
    pub(super) fn shorten(&self, label: &mut String) {
        label.truncate(self.shortest(label).len());
    }

    /// Returns the error for a `reference` that could mean any of `candidates`.
    pub(crate) fn ambiguous(reference: &str, candidates: impl Iterator<Item = String>) -> Error {
        Error::Invalid(format!("{} is ambiguous: write {}", quoted(reference), Vec::from_iter(candidates).join(" or ")))
    }
}
