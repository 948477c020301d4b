//! The orchestration form and its answer.

use serde::{Deserialize, Serialize};

use super::entry::{DefinitionView, InterfaceView};
use super::query::QueryForm;
use super::system::{CloudForm, SystemForm, SystemView};
use crate::address::AddressType;
use crate::names::SystemName;
use crate::orchestration::Match;
use crate::query::ServiceQuery;
use crate::registry::{Metadata, SystemKey};
use crate::token::Tokens;
use crate::wire::{Flag, List, Object};
use crate::{Error, Result};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct OrchestrationForm {
    requester_system: Object<SystemForm>,
    requested_service: Object<QueryForm>,
    orchestration_flags: Object<Flags>,
    preferred_providers: List<Object<PreferenceForm>>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Flags {
    pub external_service_request: Flag,
    pub override_store: Flag,
    pub matchmaking: Flag,
    pub only_preferred: Flag,
    metadata_search: Flag,
    ping_providers: Flag,
    #[serde(rename = "onlyIPAddressResponse")]
    only_ip: Flag,
    #[serde(rename = "onlyIPv4AddressResponse")]
    only_ipv4: Flag,
    #[serde(rename = "onlyIPv6AddressResponse")]
    only_ipv6: Flag,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct PreferenceForm {
    provider_system: Object<SystemForm>,
    provider_cloud: Object<CloudForm>,
}

/// A form that has passed every check that needs no other service.
pub struct OrchestrationRequest {
    pub consumer: SystemKey,
    pub query: Option<ServiceQuery>,
    pub ping: bool,
    /// The preferred providers of this cloud.
    pub preferred: Vec<SystemKey>,
    pub flags: Flags,
}

impl OrchestrationForm {
    pub fn requester(&self) -> Result<SystemName> {
        self.requester_system.required("requesterSystem", SystemForm::name)
    }

    pub fn flags(&self) -> Flags {
        self.orchestration_flags.0.unwrap_or_default()
    }

    pub fn request(&self) -> Result<OrchestrationRequest> {
        let flags = self.flags();
        let consumer = self.requester_system.required("requesterSystem", SystemForm::key)?;
        let query = self.requested_service.optional("requestedService", QueryForm::query)?;
        let preferences = self.preferred_providers.0.iter().filter_map(|preference| preference.0.as_ref());
        let local = preferences.filter(|preference| preference.provider_cloud.0.is_none());
        let preferred: Vec<_> =
            local.filter_map(|preference| preference.provider_system.0.as_ref()?.key().ok()).collect();
        if flags.only_preferred.is_set() && preferred.is_empty() {
            let advice = "onlyPreferred needs preferredProviders with a providerSystem's systemName, address and port";
            return Err(Error::Malformed(advice.into()));
        }
        let form_pings = self.requested_service.0.as_ref().is_some_and(|form| form.ping_providers.is_set());
        let ping = flags.ping_providers.given().unwrap_or(form_pings);
        Ok(OrchestrationRequest { consumer, query: query.map(|query| flags.shape(query)), ping, preferred, flags })
    }
}

impl Flags {
    /// Metadata counts only under `metadataSearch`. The address flags add up, and replace the query's own types.
    pub fn shape(self, mut query: ServiceQuery) -> ServiceQuery {
        if !self.metadata_search.is_set() {
            query.metadata.clear();
        }
        let kinds = [(AddressType::Ipv4, self.only_ipv4), (AddressType::Ipv6, self.only_ipv6)];
        let flagged = kinds.into_iter().filter(|(_, flag)| flag.is_set() || self.only_ip.is_set());
        let address_types: Vec<_> = flagged.map(|(kind, _)| kind).collect();
        if !address_types.is_empty() {
            query.address_types = address_types;
        }
        query
    }
}

#[derive(Serialize)]
pub struct OrchestrationView<'a> {
    response: Vec<MatchView<'a>>,
}

impl<'a> OrchestrationView<'a> {
    pub fn new(matches: &'a [Match]) -> Self {
        Self { response: matches.iter().map(MatchView::new).collect() }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct MatchView<'a> {
    provider: SystemView<'a>,
    service: DefinitionView<'a>,
    service_uri: &'a str,
    secure: &'static str,
    /// Never `null`: the Python, Rust and Go clients need an object.
    metadata: Metadata,
    interfaces: Vec<InterfaceView<'a>>,
    version: Option<i32>,
    authorization_tokens: Option<&'a Tokens>,
    warnings: Vec<&'static str>,
}

impl<'a> MatchView<'a> {
    fn new(found: &'a Match) -> Self {
        let offer = &found.offer;
        Self {
            provider: SystemView::new(&offer.provider),
            service: DefinitionView::new(&offer.definition),
            service_uri: &offer.instance.uri,
            secure: offer.security().into(),
            metadata: offer.instance.metadata.clone().unwrap_or_default(),
            interfaces: InterfaceView::all_of(offer),
            version: offer.instance.version.as_v4(),
            authorization_tokens: found.tokens.as_ref(),
            warnings: found.warnings.iter().map(Into::into).collect(),
        }
    }
}
