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

use super::Stamps;
use super::batch::batch;
use super::system::CloudForm;
use crate::wire::schema::OneOf;
use crate::wire::{Flag, List, Number, Object, Text};

/// The fields by which a listing of clouds can be sorted, besides the id and the dates.
pub const CLOUD_SORT_FIELDS: &[SortField<Cloud>] =
    &[("operator", |a, b| a.name.operator().cmp(b.name.operator())), ("name", |a, b| a.name.name().cmp(b.name.name()))];

/// The fields by which a listing of relays can be sorted, besides the id and the dates.
pub const RELAY_SORT_FIELDS: &[SortField<Relay>] =
    &[("address", |a, b| a.address.cmp(&b.address)), ("port", |a, b| a.port.cmp(&b.port))];

/// Converts every form of a list with `read`. Fails if the list is empty or too long for one batch.
pub fn all_of<T, U>(forms: &[Object<T>], read: impl FnMut(&T) -> Result<U>) -> Result<Vec<U>> {
    if forms.is_empty() {
        return Err(Error::Malformed("the list is empty".into()));
    }
    batch(forms, read)
}

/// A cloud to create or update, with its relays. A secure cloud needs `authenticationInfo`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct CloudRecordForm {
    #[serde(flatten)]
    name: CloudForm,
    secure: Flag,
    neighbor: Flag,
    authentication_info: Text,
    gatekeeper_relay_ids: List<Number>,
    gateway_relay_ids: List<Number>,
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
    pub fn cloud(&self) -> Result<(Cloud, Assignment)> {
        let cloud = Cloud {
            is_secure: self.secure.is_set(),
            is_asked: self.neighbor.is_set(),
            public_key: self.authentication_info.given().map(str::to_owned),
            ..Cloud::new(self.name.cloud()?)
        };
        let relays = Assignment::read(&self.gatekeeper_relay_ids, &self.gateway_relay_ids)?;
        if cloud.is_secure && cloud.public_key.is_none() {
            return Err(Error::Invalid(format!("the cloud {} is secure, and so needs authenticationInfo", cloud.name)));
        }
        Ok((cloud, relays))
    }
}

/// Assigns relays to a cloud. At least one of the two lists must be given.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct AssignmentForm {
    cloud_id: Number,
    gatekeeper_relay_ids: List<Number>,
    gateway_relay_ids: List<Number>,
}

impl AssignmentForm {
    pub fn assignment(&self) -> Result<(Id<Cloud>, Assignment)> {
        let cloud = self.cloud_id.required_id("cloudId")?;
        if self.gatekeeper_relay_ids.0.is_empty() && self.gateway_relay_ids.0.is_empty() {
            return Err(Error::Malformed("give gatekeeperRelayIds or gatewayRelayIds".into()));
        }
        Ok((cloud, Assignment::read(&self.gatekeeper_relay_ids, &self.gateway_relay_ids)?))
    }
}

// A cloud in an answer. This type is flattened, so a doc comment would spread to other OpenAPI schemas.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CloudView<'a> {
    #[serde(flatten)]
    stamps: Stamps,
    operator: &'a str,
    name: &'a str,
    secure: bool,
    /// Whether the cloud is asked when a consumer prefers no cloud.
    neighbor: bool,
    own_cloud: bool,
    authentication_info: Option<&'a str>,
}

impl<'a> CloudView<'a> {
    pub fn new(cloud: &'a Record<Cloud>) -> Self {
        Self {
            stamps: cloud.into(),
            operator: cloud.name.operator(),
            name: cloud.name.name(),
            secure: cloud.is_secure,
            neighbor: cloud.is_asked,
            own_cloud: cloud.is_own,
            authentication_info: cloud.public_key.as_deref(),
        }
    }
}

/// A cloud with the relays of its gatekeeper and its gateway.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CloudWithRelaysView<'a> {
    #[serde(flatten)]
    cloud: CloudView<'a>,
    gatekeeper_relays: Vec<RelayView<'a>>,
    gateway_relays: Vec<RelayView<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    public_relays: Option<Vec<RelayView<'a>>>,
}

impl<'a> CloudWithRelaysView<'a> {
    pub fn new(cloud: &'a Record<Cloud>, relays: impl IntoIterator<Item = &'a Shared<Relay>>) -> Self {
        let (for_gatekeeper, for_gateway): (Vec<_>, _) = relays.into_iter().partition(|one| one.serves_gatekeepers());
        Self {
            cloud: CloudView::new(cloud),
            gatekeeper_relays: RelayView::all(for_gatekeeper),
            gateway_relays: RelayView::all(for_gateway),
            public_relays: None,
        }
    }

    /// Lists the public relays separately, as `publicRelays`.
    pub fn with_public(self, public: impl IntoIterator<Item = &'a Shared<Relay>>) -> Self {
        Self { public_relays: Some(RelayView::all(public)), ..self }
    }

    /// Appends the public relays to `gatewayRelays`, except those that are already in it.
    pub fn with_public_for_gateway(mut self, public: impl IntoIterator<Item = &'a Shared<Relay>>) -> Self {
        let mut further = RelayView::all(public);
        further.retain(|relay| self.gateway_relays.iter().all(|own| own.stamps.id != relay.stamps.id));
        self.gateway_relays.append(&mut further);
        self
    }
}

/// A relay to create or update. Only a relay of the type `GATEWAY_RELAY` can be exclusive.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct RelayForm {
    address: Text,
    port: Number,
    authentication_info: Text,
    secure: Flag,
    exclusive: Flag,
    #[schemars(with = "OneOf<RelayType>")]
    r#type: Text,
}

impl RelayForm {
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
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RelayView<'a> {
    #[serde(flatten)]
    stamps: Stamps,
    address: &'a str,
    port: u16,
    authentication_info: Option<&'a str>,
    secure: bool,
    exclusive: bool,
    #[schemars(with = "OneOf<RelayType>")]
    r#type: &'static str,
}

impl<'a> RelayView<'a> {
    pub fn new(relay: &'a Record<Relay>) -> Self {
        Self {
            stamps: relay.into(),
            address: relay.address.as_str(),
            port: relay.port,
            authentication_info: relay.public_key.as_deref(),
            secure: relay.is_secure,
            exclusive: relay.is_exclusive,
            r#type: relay.kind.into(),
        }
    }

    fn all(relays: impl IntoIterator<Item = &'a Shared<Relay>>) -> Vec<Self> {
        relays.into_iter().map(|relay| Self::new(relay)).collect()
    }
}
