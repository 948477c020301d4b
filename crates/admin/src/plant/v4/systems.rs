//! The 4.6 systems.

use std::mem::take;

use anyhow::Context;
use fletch_api::changes::{Change, SystemChange};
use fletch_api::operation::Path;
use fletch_api::v4::operations::registry_management::{DELETE_SYSTEM, LIST_SYSTEMS};
use fletch_api::v4::system::{SystemFields, SystemForm, SystemView};
use fletch_api::wire::Object;
use fletch_client::{Client, PreparedCall};
use fletch_model::address::Address;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::{is_built_in, v4_core_system};
use fletch_model::names::SystemName;
use fletch_model::record::Id;
use fletch_model::registry::SystemKey;
use fletch_model::{Result, registry};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::pairs::{self, Pairs};
use super::unpaged;
use crate::plant::fields::{Optional, bridged, claimed_metadata, normalise_field, number};
use crate::plant::revocations::RevokedKeys;
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage, own_records};

/// A 4.6 system, as a plant file has it. Its label, `name@address:port`, identifies it.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[schemars(rename = "V4System")]
pub struct System {
    pub name: String,
    pub address: String,
    #[serde(deserialize_with = "number")]
    pub port: u16,
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    pub public_key: Optional<String>,
    /// The metadata that management has set. Policies are evaluated against this.
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    pub metadata: Optional<Pairs>,
    /// The metadata that the system claims for itself, if that differs from `metadata`. Lookups show this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub claimed_metadata: Option<Pairs>,
    /// `false` if another system holds this one's name across the bridge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bridged: Option<bool>,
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
            public_key: authentication_info.unwrap_or_default().into(),
            claimed_metadata: claimed_metadata(pairs::from_view(metadata), &managed),
            metadata: managed.into(),
            bridged: None,
        };
        Ok(SourcedEntry::fetched(id, system).with_withheld(view.withheld))
    }

    /// Returns the records that Fletch's own services have on their standard ports.
    pub(crate) fn built_in() -> impl Iterator<Item = Self> {
        Service::ALL.iter().filter(|service| service.front().is_none()).map(|service| Self {
            name: service.identity().to_owned(),
            address: Address::loopback().to_string(),
            port: service.standard_port(),
            public_key: Optional::default(),
            metadata: Optional::default(),
            claimed_metadata: None,
            bridged: None,
        })
    }

    /// Returns the label of a system in one of the cloud's responses.
    pub(super) fn label_of(view: &SystemView) -> String {
        Self::label_of_fields(&view.fields)
    }

    pub(super) fn label_of_fields(SystemFields { system_name, address, port, .. }: &SystemFields) -> String {
        format!("{system_name}@{}:{}", address.as_deref().unwrap_or_default(), port.unwrap_or_default())
    }

    /// Builds the form that names the system with this label in a request. The system need not be registered.
    pub(crate) fn form_of_label(label: &str) -> Result<SystemForm> {
        let SystemKey { name, address, port } = SystemKey::from_label(label)?;
        Ok(SystemForm {
            system_name: name.as_str().into(),
            address: address.into(),
            port: i64::from(port).into(),
            ..SystemForm::default()
        })
    }

    /// Returns the name in a label, such as `pump` in `pump@192.0.2.5:8080`. A bare name is returned as it is.
    pub(crate) fn name_in(label: &str) -> &str {
        label.split_once('@').map_or(label, |(name, _)| name)
    }

    /// Whether `label` is that of one of Fletch's own services.
    pub(super) fn is_built_in_label(label: &str) -> bool {
        is_built_in(&SystemName::from_stored(Self::name_in(label).to_owned()))
    }

    /// The first format of plant files that has the system with this label. Format 1 has no support systems.
    pub(super) fn first_format_of(label: &str) -> u32 {
        if v4_core_system(&SystemName::from_stored(Self::name_in(label).to_owned())).is_some() { 2 } else { 1 }
    }

    /// Returns the metadata that lookups show: the claimed metadata if there is any, and otherwise management's.
    pub(crate) fn shown_metadata(&self) -> &Pairs {
        self.claimed_metadata.as_ref().unwrap_or(&self.metadata)
    }

    /// Takes over what the system itself has registered, which is `stored` in the cloud.
    pub(in crate::plant) fn follow(&mut self, stored: &Self) {
        *self = Self { metadata: take(&mut self.metadata), ..stored.clone() };
    }

    pub(super) fn has_key_among(&self, revoked: &RevokedKeys) -> bool {
        self.public_key.text().is_some_and(|key| revoked.include(&self.name, key))
    }

    /// Builds the form that names this system in a request, without its key and its metadata.
    pub(crate) fn key_form(&self) -> SystemForm {
        SystemForm {
            system_name: self.name.as_str().into(),
            address: self.address.as_str().into(),
            port: i64::from(self.port).into(),
            ..SystemForm::default()
        }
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

    fn stage(&self) -> Stage {
        Stage::Systems
    }

    fn first_format(&self) -> u32 {
        Self::first_format_of(&self.name)
    }

    fn is_core(&self) -> bool {
        Self::is_built_in_label(&self.name)
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let systems = cloud.call(&LIST_SYSTEMS, &(own_records(), unpaged())).await?.data;
        systems.into_iter().map(Self::from_view).collect()
    }

    fn normalise(&mut self, (): &(), cloud: &mut Counterparts<Self>) -> Result<()> {
        normalise_field("name", &mut self.name, SystemName::from_v4)?;
        normalise_field("address", &mut self.address, Address::parse)?;
        let old = cloud.of(self);
        self.public_key.inherit(old.map(|old| &old.public_key));
        self.metadata.inherit(old.map(|old| &old.metadata));
        let claimed = self.claimed_metadata.take().or_else(|| old?.claimed_metadata.clone());
        self.claimed_metadata = claimed.and_then(|claimed| claimed_metadata(claimed, &*self.metadata));
        self.bridged = bridged(self.bridged, old.and_then(|old| old.bridged));
        Ok(())
    }

    fn changes(&self, old: Option<&Self>) -> Vec<Change> {
        // An unchanged key is not sent, so that it cannot overwrite one that the system registers meanwhile.
        let has_new_key = old.is_none_or(|old| old.public_key != self.public_key);
        let system = SystemForm {
            authentication_info: has_new_key.then_some(self.public_key.as_str()).into(),
            metadata: pairs::optional_form(self.shown_metadata()),
            // Empty managed metadata is sent as `{}`. Without it, the claimed metadata would become management's.
            managed_metadata: Object(self.claimed_metadata.is_some().then(|| pairs::form(&self.metadata))),
            ..self.key_form()
        };
        vec![Change::V4System(SystemChange { system, name_is_taken: (self.bridged == Some(false)).into() })]
    }

    fn delete_call(id: &Self::Id) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&DELETE_SYSTEM, &Path(*id))
    }
}
