//! The interfaces of a service instance: the form that a provider sends, and the view that both the registry and
//! orchestration return.

use std::sync::Arc;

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
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["templateName", "policy", "properties"]))]
pub struct InterfaceForm {
    pub template_name: Text,
    pub protocol: Text,
    #[schemars(with = "V5Security")]
    pub policy: Text,
    pub properties: Object<Metadata>,
}

impl InterfaceForm {
    pub(super) fn description(&self) -> Result<InterfaceDescription> {
        let properties = self.properties.validated("properties")?.filter(|properties| !properties.is_empty());
        Ok(InterfaceDescription {
            template: self.template_name.required("templateName", InterfaceName::from_v5)?,
            protocol: self.protocol.optional("protocol", protocol)?,
            security: self.policy.required("policy", Security::from_v5)?,
            properties: properties.ok_or_else(|| Error::Malformed("properties is missing or empty".into()))?,
        })
    }
}

/// An interface of a service instance: its template, its security policy, and the properties needed to call it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct InterfaceView {
    pub template_name: InterfaceName,
    pub protocol: Option<String>,
    #[schemars(with = "V5Security")]
    pub policy: String,
    pub properties: Option<Arc<Metadata>>,
}

impl InterfaceView {
    pub(super) fn all_of(offer: &Offer) -> Vec<Self> {
        let view = |OfferedInterface { interface, binding }: &OfferedInterface| Self {
            template_name: interface.name.clone(),
            protocol: interface.protocol.clone(),
            policy: binding.security.as_v5().to_owned(),
            properties: binding.properties.clone(),
        };
        offer.interfaces.iter().map(view).collect()
    }
}
