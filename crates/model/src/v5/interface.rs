//! An instance's interfaces, as the registry and orchestration both answer them.

use serde::Serialize;

use crate::catalog::{Offer, OfferedInterface};
use crate::registry::Metadata;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct InterfaceView<'a> {
    template_name: &'a str,
    protocol: Option<&'a str>,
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
