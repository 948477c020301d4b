//! The interfaces of a service instance: the form that a provider sends, and the view that both the registry and
//! orchestration return.

use fletch_model::names::InterfaceName;
use fletch_model::registry::catalog::{Offer, OfferedInterface};
use fletch_model::registry::description::InterfaceDescription;
use fletch_model::registry::{Metadata, Security};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::template::protocol;
use crate::wire::schema::V5Security;
use crate::wire::{Object, Text};

/// An interface of a service instance. `templateName`, `policy` and at least one property are required.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct InterfaceForm {
    template_name: Text,
    protocol: Text,
    #[schemars(with = "V5Security")]
    policy: Text,
    properties: Object<Metadata>,
}

impl InterfaceForm {
    pub fn description(&self) -> Result<InterfaceDescription> {
        let properties = self.properties.undotted("properties")?.filter(|properties| !properties.is_empty());
        Ok(InterfaceDescription {
            template: self.template_name.required("templateName", InterfaceName::from_v5)?,
            protocol: self.protocol.optional("protocol", protocol)?,
            security: self.policy.required("policy", Security::from_v5)?,
            properties: properties.ok_or_else(|| Error::Malformed("properties is missing or empty".into()))?,
        })
    }
}

/// An interface of a service instance: its template, its security policy, and the properties needed to call it.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct InterfaceView<'a> {
    template_name: &'a str,
    protocol: Option<&'a str>,
    #[schemars(with = "V5Security")]
    policy: &'static str,
    properties: Option<&'a Metadata>,
}

impl<'a> InterfaceView<'a> {
    pub fn all_of(offer: &'a Offer) -> Vec<Self> {
        let view = |OfferedInterface { interface, binding }: &'a OfferedInterface| Self {
            template_name: interface.name.as_str(),
            protocol: interface.protocol.as_deref(),
            policy: binding.security.as_v5(),
            properties: binding.properties.as_deref(),
        };
        offer.interfaces.iter().map(view).collect()
    }
}
