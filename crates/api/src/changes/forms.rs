//! The forms that only [changes](super::Change) have.

use std::collections::BTreeMap;

use fletch_model::address::Address;
use fletch_model::authorization::access::NamedConsumer;
use fletch_model::authorization::exception::Exception;
use fletch_model::clouds::{Contact, Pairing};
use fletch_model::identity::revocation::{HolderName, KeyId, Revocation};
use fletch_model::names::{CloudName, InterfaceName, ServiceName, SystemName};
use fletch_model::orchestration::Strategy;
use fletch_model::orchestration::subscription::Subscription;
use fletch_model::registry::SystemKey;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::v4::event::SubscribeForm;
use crate::v5::fields::parse_uuid;
use crate::v5::permission::AmendmentForm;
use crate::v5::subscription::SubscriptionForm;
use crate::wire::{Flag, List, Object, Text};

/// A system, and whether it may ever cross the bridge.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct SystemChange<Form> {
    pub system: Form,
    /// Set this to `true` if another system holds this one's name across the bridge.
    #[serde(default)]
    pub name_is_taken: Flag,
}

/// A 4.6 event subscription, which the operator writes for its subscriber.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct SubscriptionChange {
    pub subscription: SubscribeForm,
    /// Set this to `true` if the subscriber expects its events over TLS even where the registry has no key for it.
    #[serde(default)]
    pub has_key: Flag,
}

/// A change to one of Arrowhead 5's push subscriptions.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum PushChange {
    Put(Box<PushForm>),
    /// Removes the subscription with this id, whoever owns it.
    Remove(Uuid),
}

/// A push subscription, which the operator writes for its owner.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct PushForm {
    /// The id by which the owner knows the subscription. Without one, the subscription gets a new id.
    pub id: Text,
    pub owner: Text,
    pub subscription: Object<SubscriptionForm>,
    pub expires_at: Text,
}

impl PushForm {
    /// Reads the subscription. It has no proof, so it lasts while its owner's name is not revoked.
    pub fn subscription(&self, strategy: Strategy, now: Timestamp) -> Result<Subscription> {
        let owner = self.owner.required("owner", SystemName::from_v5)?;
        let read = self.subscription.required("subscription", |form| form.owned_by(strategy, &owner, now))?;
        Ok(Subscription {
            uuid: self.id.optional("id", parse_uuid)?.unwrap_or(read.uuid),
            expires_at: self.expires_at.optional("expiresAt", Timestamp::parse)?.or(read.expires_at),
            ..read
        })
    }
}

/// A 4.6 rule or an inter-cloud rule, with all its interfaces.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct NamedRuleForm {
    /// A 4.6 system as `name@address:port`, an Arrowhead 5 system's name, or a cloud as `name.operator`.
    pub consumer: Text,
    /// A 4.6 system as `name@address:port`.
    pub provider: Text,
    pub service: Text,
    pub interfaces: List<Text>,
}

impl NamedRuleForm {
    /// Parses the consumer.
    pub fn consumer(&self) -> Result<NamedConsumer> {
        self.consumer.required("consumer", NamedConsumer::parse)
    }

    /// Parses the provider.
    pub fn provider(&self) -> Result<SystemKey> {
        self.provider.required("provider", SystemKey::from_label)
    }

    /// Parses the name of the service definition.
    pub fn service(&self) -> Result<ServiceName> {
        self.service.required("service", ServiceName::from_v4)
    }

    /// Parses the interfaces. A rule without any still lets its consumer receive the provider's events.
    pub fn interfaces(&self) -> Result<Vec<InterfaceName>> {
        self.interfaces.0.iter().map(|name| name.required("interfaces", InterfaceName::from_v4)).collect()
    }
}

/// What is revoked under one name.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct RevocationForm {
    pub name: Text,
    /// The SHA-256 digests of the keys that are revoked for good.
    pub keys: List<Text>,
    /// Whether every other key of the name is refused too, but for the `successors`.
    pub whole_name: Flag,
    /// The keys that have been certified since the whole name was revoked.
    pub successors: List<Text>,
}

impl RevocationForm {
    /// Parses the revocation. The whole name of the operator or of a service cannot be revoked.
    pub fn revocation(&self) -> Result<Revocation> {
        let keys = |field, list: &List<Text>| {
            list.0.iter().map(|key| key.required(field, KeyId::parse)).collect::<Result<Vec<_>>>()
        };
        let revocation =
            Revocation::new(self.name.required("name", HolderName::parse)?).with_keys(keys("keys", &self.keys)?);
        if self.whole_name.is_set() {
            return keys("successors", &self.successors)?
                .into_iter()
                .try_fold(revocation.with_name_revoked()?, Revocation::succeeded_by);
        }
        if revocation.keys.is_empty() || !self.successors.0.is_empty() {
            return Err(Error::Malformed("give either keys alone, or wholeName: true".into()));
        }
        Ok(revocation)
    }
}

/// The operator's exception for one consumer.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ExceptionForm {
    pub permission: AmendmentForm,
    /// Whether the consumer is admitted (`true`) or excluded (`false`).
    pub admits: Flag,
}

impl ExceptionForm {
    /// Parses the exception.
    pub fn exception(&self) -> Result<Exception> {
        let admits = self.admits.given().ok_or_else(|| Error::missing("admits"))?;
        Ok(Exception { permission: self.permission.clone().permission()?, admits })
    }
}

/// All entries of the 4.6 store for one consumer, service and interface.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct StoreListForm {
    /// A 4.6 system as `name@address:port`.
    pub consumer: Text,
    pub service: Text,
    pub interface: Text,
    /// The providers, the one with the top priority first.
    pub providers: List<Object<StoreProviderForm>>,
}

/// One provider in a store list.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct StoreProviderForm {
    /// A 4.6 system as `name@address:port`.
    pub provider: Text,
    /// The provider's cloud as `name.operator`, if that is another cloud.
    pub cloud: Text,
    pub attributes: Object<BTreeMap<String, Text>>,
}

/// The record of another cloud. Its relays stay as they are.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct NeighbourForm {
    /// The cloud's name, as `name.operator`.
    pub name: Text,
    pub secure: Flag,
    /// Whether inter-cloud queries go to this cloud when a consumer prefers none.
    pub asked: Flag,
    /// The key of a cloud that is not paired.
    pub public_key: Text,
    pub pairing: Object<PairingFields>,
}

impl NeighbourForm {
    /// Parses the cloud's name.
    pub fn name(&self) -> Result<CloudName> {
        self.name.required("name", CloudName::parse)
    }
}

/// The address, ports and keys from a neighbour's card.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PairingFields {
    pub address: String,
    pub gatekeeper: ContactFields,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gateway: Option<ContactFields>,
}

/// The port and the public key of a neighbour's gatekeeper or gateway.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ContactFields {
    pub port: u16,
    /// A SubjectPublicKeyInfo in Base64.
    pub key: String,
}

impl PairingFields {
    /// Parses the address. The keys are not checked.
    pub fn pairing(&self) -> Result<Pairing> {
        let contact = |ContactFields { port, key }: &ContactFields| Contact { port: *port, key: key.clone() };
        let address = Address::parse(&self.address).map_err(|error| error.within("address"))?;
        Ok(Pairing { address, gatekeeper: contact(&self.gatekeeper), gateway: self.gateway.as_ref().map(contact) })
    }
}

impl From<&Pairing> for PairingFields {
    fn from(Pairing { address, gatekeeper, gateway }: &Pairing) -> Self {
        let fields = |Contact { port, key }: &Contact| ContactFields { port: *port, key: key.clone() };
        Self { address: address.to_string(), gatekeeper: fields(gatekeeper), gateway: gateway.as_ref().map(fields) }
    }
}
