//! Managing clouds and relays. An absent public key is returned as `null`.

use std::collections::BTreeSet;

use fletch_model::address::Address;
use fletch_model::clouds::Cloud;
use fletch_model::clouds::relay::{Relay, RelayType};
use fletch_model::paging::SortField;
use fletch_model::record::{Id, Record, Shared};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::RecordFields;
use super::batch::batch;
use super::system::CloudForm;
use crate::changes::PairingFields;
use crate::wire::schema::OneOf;
use crate::wire::{Flag, List, Number, Object, Text};

/// The fields by which a listing of clouds can be sorted, besides the id and the dates.
pub const CLOUD_SORT_FIELDS: &[SortField<Cloud>] =
    &[("operator", |a, b| a.name.operator().cmp(b.name.operator())), ("name", |a, b| a.name.name().cmp(b.name.name()))];

/// The fields by which a listing of relays can be sorted, besides the id and the dates.
pub const RELAY_SORT_FIELDS: &[SortField<Relay>] =
    &[("address", |a, b| a.address.cmp(&b.address)), ("port", |a, b| a.port.cmp(&b.port))];

/// Converts every form of a list with `read`. Fails if the list is empty or too long for one batch.
pub fn non_empty_batch<T, U>(forms: &[Object<T>], read: impl FnMut(&T) -> Result<U>) -> Result<Vec<U>> {
    if forms.is_empty() {
        return Err(Error::Malformed("the list is empty".into()));
    }
    batch(forms, read)
}

/// A cloud to create or update, with its relays. A secure cloud needs `authenticationInfo`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["name", "operator"]))]
pub struct CloudRecordForm {
    #[serde(flatten)]
    pub cloud: CloudForm,
    pub secure: Flag,
    pub neighbor: Flag,
    pub authentication_info: Text,
    pub gatekeeper_relay_ids: List<Number>,
    pub gateway_relay_ids: List<Number>,
}

/// The relays to assign to a cloud, for its gatekeeper and for its gateway.
pub struct Assignment {
    pub for_gatekeeper: BTreeSet<Id<Relay>>,
    pub for_gateway: BTreeSet<Id<Relay>>,
}

impl Assignment {
    fn read(for_gatekeeper: &List<Number>, for_gateway: &List<Number>) -> Result<Self> {
        let ids = |list: &List<Number>, field| list.0.iter().map(|id| id.required_id(field)).collect::<Result<_>>();
        Ok(Self {
            for_gatekeeper: ids(for_gatekeeper, "gatekeeperRelayIds")?,
            for_gateway: ids(for_gateway, "gatewayRelayIds")?,
        })
    }
}

impl CloudRecordForm {
    /// Validates the form, and returns the cloud with the relays to assign to it.
    pub fn cloud(&self) -> Result<(Cloud, Assignment)> {
        let cloud = Cloud {
            is_secure: self.secure.is_set(),
            is_asked: self.neighbor.is_set(),
            public_key: self.authentication_info.given().map(str::to_owned),
            ..Cloud::new(self.cloud.cloud()?)
        };
        let relays = Assignment::read(&self.gatekeeper_relay_ids, &self.gateway_relay_ids)?;
        if cloud.is_secure && cloud.public_key.is_none() {
            return Err(Error::Invalid(format!("the cloud {} is secure, and so needs authenticationInfo", cloud.name)));
        }
        Ok((cloud, relays))
    }
}

/// Assigns relays to a cloud. At least one of the two lists must be given.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["cloudId"]))]
pub struct AssignmentForm {
    pub cloud_id: Number,
    pub gatekeeper_relay_ids: List<Number>,
    pub gateway_relay_ids: List<Number>,
}

impl AssignmentForm {
    /// Returns the cloud's id and the relays to assign to it. Fails if both lists are empty.
    pub fn assignment(&self) -> Result<(Id<Cloud>, Assignment)> {
        let cloud = self.cloud_id.required_id("cloudId")?;
        if self.gatekeeper_relay_ids.0.is_empty() && self.gateway_relay_ids.0.is_empty() {
            return Err(Error::Malformed("give gatekeeperRelayIds or gatewayRelayIds".into()));
        }
        Ok((cloud, Assignment::read(&self.gatekeeper_relay_ids, &self.gateway_relay_ids)?))
    }
}

/// A cloud in an answer.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
pub struct CloudView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub operator: String,
    pub name: String,
    pub secure: bool,
    /// Whether the cloud is asked when a consumer prefers no cloud.
    pub neighbor: bool,
    pub own_cloud: bool,
    pub authentication_info: Option<String>,
}

impl CloudView {
    /// Builds the view of a cloud, without its relays.
    pub fn new(cloud: &Record<Cloud>) -> Self {
        Self {
            record: cloud.into(),
            operator: cloud.name.operator().to_owned(),
            name: cloud.name.name().to_owned(),
            secure: cloud.is_secure,
            neighbor: cloud.is_asked,
            own_cloud: cloud.is_own,
            authentication_info: cloud.public_key.clone(),
        }
    }
}

/// A cloud with the relays of its gatekeeper and its gateway.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CloudWithRelaysView {
    #[serde(flatten)]
    pub cloud: CloudView,
    pub gatekeeper_relays: Vec<RelayView>,
    pub gateway_relays: Vec<RelayView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public_relays: Option<Vec<RelayView>>,
}

impl CloudWithRelaysView {
    /// Builds the view of a cloud, and divides `relays` between its gatekeeper and its gateway.
    pub fn new<'a>(cloud: &Record<Cloud>, relays: impl IntoIterator<Item = &'a Shared<Relay>>) -> Self {
        let (for_gatekeeper, for_gateway): (Vec<_>, _) =
            relays.into_iter().partition(|relay| relay.serves_gatekeepers());
        Self {
            cloud: CloudView::new(cloud),
            gatekeeper_relays: RelayView::all(for_gatekeeper),
            gateway_relays: RelayView::all(for_gateway),
            public_relays: None,
        }
    }

    /// Lists the public relays separately, as `publicRelays`.
    pub fn with_public<'a>(self, public: impl IntoIterator<Item = &'a Shared<Relay>>) -> Self {
        Self { public_relays: Some(RelayView::all(public)), ..self }
    }

    /// Appends the public relays to `gatewayRelays`, except those that are already in it.
    pub fn with_public_for_gateway<'a>(mut self, public: impl IntoIterator<Item = &'a Shared<Relay>>) -> Self {
        let mut additional = RelayView::all(public);
        additional.retain(|relay| self.gateway_relays.iter().all(|assigned| assigned.record.id != relay.record.id));
        self.gateway_relays.append(&mut additional);
        self
    }
}

/// A relay to create or update. Only a relay of the type `GATEWAY_RELAY` can be exclusive.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["address", "port"]))]
pub struct RelayForm {
    pub address: Text,
    pub port: Number,
    pub authentication_info: Text,
    pub secure: Flag,
    pub exclusive: Flag,
    #[schemars(with = "OneOf<RelayType>")]
    pub r#type: Text,
}

impl RelayForm {
    /// Validates the form and returns the relay. The default type is the general one.
    pub fn relay(&self) -> Result<Relay> {
        let relay = Relay {
            address: self.address.required("address", Address::parse)?,
            port: self.port.required("port")?,
            public_key: self.authentication_info.given().map(str::to_owned),
            is_secure: self.secure.is_set(),
            is_exclusive: self.exclusive.is_set(),
            kind: self.r#type.choice("type")?.unwrap_or(RelayType::General),
        };
        if relay.is_exclusive && relay.kind != RelayType::Gateway {
            return Err(Error::Malformed("only a relay of the type GATEWAY_RELAY can be exclusive".into()));
        }
        Ok(relay)
    }
}

/// The record of a relay.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RelayView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub address: String,
    pub port: u16,
    pub authentication_info: Option<String>,
    pub secure: bool,
    pub exclusive: bool,
    #[schemars(with = "OneOf<RelayType>")]
    pub r#type: String,
}

impl RelayView {
    /// Builds the view of a relay.
    pub fn new(relay: &Record<Relay>) -> Self {
        Self {
            record: relay.into(),
            address: relay.address.as_str().to_owned(),
            port: relay.port,
            authentication_info: relay.public_key.clone(),
            secure: relay.is_secure,
            exclusive: relay.is_exclusive,
            r#type: <&str>::from(relay.kind).to_owned(),
        }
    }

    fn all<'a>(relays: impl IntoIterator<Item = &'a Shared<Relay>>) -> Vec<Self> {
        relays.into_iter().map(|relay| Self::new(relay)).collect()
    }
}

/// Another cloud with its pairing, as a plant file needs it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct PairedCloudView {
    pub cloud: CloudView,
    pub pairing: Option<PairingFields>,
}

/// What the registry knows of its own cloud.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LocalCloudView {
    /// The cloud's name, as `name.operator`.
    pub name: String,
    /// Whether the cloud runs with `--bridge`.
    pub is_bridge_open: bool,
    /// The systems whose name another system holds across the bridge. A 4.6 system is written `name@address:port`.
    pub systems_with_taken_name: BTreeSet<String>,
    /// The 4.6 services whose name another service holds across the bridge.
    pub v4_services_with_taken_name: BTreeSet<String>,
    /// The Arrowhead 5 services whose name another service holds across the bridge.
    pub v5_services_with_taken_name: BTreeSet<String>,
}
