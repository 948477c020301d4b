//! The orchestration form and its answer.

use std::time::Duration;

use fletch_model::address::AddressType;
use fletch_model::clouds::OwnCloud;
use fletch_model::names::SystemName;
use fletch_model::orchestration::party::Party;
use fletch_model::orchestration::request::{Mode, Preferences, Request};
use fletch_model::orchestration::{Match, Warning};
use fletch_model::registry::Metadata;
use fletch_model::registry::query::ServiceQuery;
use fletch_model::tokens::order::Tokens;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::entry::{DefinitionView, InterfaceView};
use super::quality::{CommandsForm, ThresholdsForm, read_quality};
use super::query::QueryForm;
use super::system::{CloudForm, SystemForm, SystemView};
use super::{Pairs, null_as_default};
use crate::wire::schema::{OneOf, V4Security, may_be_empty};
use crate::wire::{Flag, List, Object, each};

/// The key in a result's metadata that holds its time frame, in seconds.
pub(super) const TIME_FRAME: &str = "QoSCalculatedServiceTimeFrame";

/// An orchestration request: a consumer asks which providers it should use.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["requesterSystem"]))]
pub struct OrchestrationForm {
    pub requester_system: Object<SystemForm>,
    #[schemars(schema_with = "may_be_empty::<CloudForm>")]
    pub requester_cloud: Object<CloudForm>,
    pub requested_service: Object<QueryForm>,
    pub orchestration_flags: Object<Flags>,
    pub preferred_providers: List<Object<PreferenceForm>>,
    pub qos_requirements: Object<ThresholdsForm>,
    pub commands: Object<CommandsForm>,
}

/// The flags that control an orchestration.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Flags {
    pub external_service_request: Flag,
    pub trigger_inter_cloud: Flag,
    pub enable_inter_cloud: Flag,
    pub override_store: Flag,
    pub matchmaking: Flag,
    pub only_preferred: Flag,
    pub metadata_search: Flag,
    pub ping_providers: Flag,
    #[serde(rename = "enableQoS")]
    pub enable_qos: Flag,
    #[serde(rename = "onlyIPAddressResponse")]
    pub only_ip: Flag,
    #[serde(rename = "onlyIPv4AddressResponse")]
    pub only_ipv4: Flag,
    #[serde(rename = "onlyIPv6AddressResponse")]
    pub only_ipv6: Flag,
}

/// A preferred provider. Without a `providerCloud`, the provider belongs to the local cloud.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["providerSystem"]))]
pub struct PreferenceForm {
    pub provider_system: Object<SystemForm>,
    #[schemars(schema_with = "may_be_empty::<CloudForm>")]
    pub provider_cloud: Object<CloudForm>,
}

/// Who has sent an orchestration form. The route's handler verifies the sender.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sender {
    /// The consumer itself.
    Consumer,
    /// The choreographer, on behalf of a consumer.
    Proxy,
    /// The gatekeeper, for a consumer of another cloud.
    Gatekeeper,
}

/// The orchestrator's settings that affect how an orchestration form is read.
#[derive(Debug, Clone, Copy)]
pub struct OrchestratorSettings<'a> {
    pub own_cloud: OwnCloud<'a>,
    /// Whether store orchestration uses the flexible store instead of the fixed one.
    pub flexible_store: bool,
    /// The largest `qosExclusivity` that a consumer may ask for.
    pub max_reservation: Duration,
}

impl OrchestrationForm {
    /// Reads the name of the consumer from the field `requesterSystem`.
    pub fn requester(&self) -> Result<SystemName> {
        self.requester_system.required("requesterSystem", SystemForm::name)
    }

    /// Whether the flag `externalServiceRequest` is set, which marks a request for a consumer of another cloud.
    pub fn is_external(&self) -> bool {
        self.flags().external_service_request.is_set()
    }

    /// Validates the form and builds the request. The flags, the sender and the settings decide its mode.
    pub fn request(&self, sender: Sender, settings: OrchestratorSettings) -> Result<Request> {
        let flags = self.flags();
        let consumer = self.requester_system.required("requesterSystem", SystemForm::key)?;
        let mode = self.mode(sender, settings)?;
        Ok(Request {
            preferences: self.preferences(&mode, settings.own_cloud)?,
            ping: flags.pings(&self.requested_service),
            matchmaking: flags.matchmaking.is_set(),
            quality: read_quality(flags, &self.qos_requirements, &self.commands, settings.max_reservation)?,
            ..Request::new(Party::Endpoint(consumer), mode)
        })
    }

    fn flags(&self) -> Flags {
        self.orchestration_flags.0.unwrap_or_default()
    }

    fn mode(&self, sender: Sender, settings: OrchestratorSettings) -> Result<Mode> {
        let flags = self.flags();
        let cloud = self.requester_cloud.cloud("requesterCloud")?;
        let Some(query) = self.requested_service.optional("requestedService", QueryForm::query)? else {
            let needed_by = |mode: &str| format!("requestedService is missing, but {mode} needs it");
            return match () {
                _ if flags.override_store.is_set() => Err(Error::Malformed(needed_by("overrideStore"))),
                _ if flags.trigger_inter_cloud.is_set() => Err(Error::Malformed(needed_by("triggerInterCloud"))),
                _ if sender == Sender::Gatekeeper => Err(Error::Invalid(needed_by("externalServiceRequest"))),
                _ if settings.flexible_store => Err(Error::Invalid(needed_by("the flexible store"))),
                _ => Ok(Mode::TopEntries { address_types: flags.address_types() }),
            };
        };
        let query = flags.apply_to(query);
        let or_inter_cloud = flags.enable_inter_cloud.is_set();
        Ok(match sender {
            Sender::Gatekeeper => Mode::External { query, cloud },
            _ if flags.trigger_inter_cloud.is_set() => Mode::InterCloud { query },
            Sender::Proxy if flags.override_store.is_set() => Mode::ByProxy { query, or_inter_cloud },
            _ if flags.override_store.is_set() => Mode::Dynamic { query, or_inter_cloud },
            _ if settings.flexible_store => {
                let claimed = self.requester_system.0.as_ref().and_then(|system| system.metadata.metadata());
                Mode::FlexibleStore { query, claimed: claimed.unwrap_or_default() }
            }
            _ => Mode::Store { query },
        })
    }

    /// Reads the preferred providers, and ignores those that `mode` cannot use. A provider is local if it names no
    /// cloud, or the own cloud.
    fn preferences(&self, mode: &Mode, own_cloud: OwnCloud) -> Result<Preferences> {
        let read = |form: &PreferenceForm| {
            let system = form.provider_system.required("providerSystem", SystemForm::key)?;
            Ok((form.provider_cloud.cloud("providerCloud")?.filter(|cloud| !own_cloud.is(cloud)), system))
        };
        let mut preferences = Preferences { only: self.flags().only_preferred.is_set(), ..Preferences::default() };
        for (cloud, system) in each("preferredProviders", &self.preferred_providers.0, read)? {
            match cloud {
                None if !matches!(mode, Mode::InterCloud { .. }) => preferences.local.push(Party::Endpoint(system)),
                Some(cloud) if mode.inter_cloud_query().is_some() => preferences.foreign.push((cloud, system)),
                _ => {}
            }
        }
        if preferences.only && preferences.local.is_empty() && preferences.foreign.is_empty() {
            let advice = "onlyPreferred needs preferredProviders: of this cloud, \
                          or of another under enableInterCloud or triggerInterCloud";
            return Err(Error::Malformed(advice.into()));
        }
        Ok(preferences)
    }
}

impl Flags {
    /// Whether providers are to be pinged. The flag `pingProviders`, if it is given, overrides the query's own field.
    pub(super) fn pings(self, query: &Object<QueryForm>) -> bool {
        self.ping_providers.given().unwrap_or(query.0.as_ref().is_some_and(|form| form.ping_providers.is_set()))
    }

    /// Applies the flags to a query. Metadata requirements count only with `metadataSearch`. Any address flags replace
    /// the query's own address types.
    pub(super) fn apply_to(self, mut query: ServiceQuery) -> ServiceQuery {
        if !self.metadata_search.is_set() {
            query.metadata.clear();
        }
        let address_types = self.address_types();
        if !address_types.is_empty() {
            query.address_types = address_types;
        }
        query
    }

    fn address_types(self) -> Vec<AddressType> {
        let kinds = [(AddressType::Ipv4, self.only_ipv4), (AddressType::Ipv6, self.only_ipv6)];
        kinds.into_iter().filter(|(_, flag)| flag.is_set() || self.only_ip.is_set()).map(|(kind, _)| kind).collect()
    }
}

/// The answer to an orchestration.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(description = "")]
pub struct OrchestrationView {
    pub response: Vec<MatchView>,
}

impl OrchestrationView {
    /// Builds the answer with one result for each match, in the same order.
    pub fn new(matches: &[Match]) -> Self {
        Self { response: matches.iter().map(MatchView::new).collect() }
    }
}

/// One orchestration result: a provider, and what the consumer needs to call its service.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct MatchView {
    pub provider: SystemView,
    pub service: DefinitionView,
    #[serde(default, deserialize_with = "null_as_default")]
    pub service_uri: String,
    #[schemars(with = "V4Security")]
    pub secure: String,
    /// The metadata of the service. It is never `null`, because the Python, Rust and Go clients need an object.
    #[schemars(with = "Pairs")]
    #[serde(default, deserialize_with = "null_as_default")]
    pub metadata: Metadata,
    pub interfaces: Vec<InterfaceView>,
    pub version: Option<i32>,
    pub authorization_tokens: Option<Tokens>,
    #[schemars(with = "Vec<OneOf<Warning>>")]
    #[serde(default, deserialize_with = "null_as_default")]
    pub warnings: Vec<String>,
}

impl MatchView {
    pub(super) fn new(found: &Match) -> Self {
        let offer = &found.offer;
        let mut metadata = offer.instance.metadata.clone().unwrap_or_default();
        metadata.extend(found.time_frame.map(|frame| (TIME_FRAME.to_owned(), frame.as_secs().to_string().into())));
        Self {
            provider: SystemView::new(&offer.provider),
            service: DefinitionView::new(&offer.definition),
            service_uri: offer.instance.uri.clone(),
            secure: <&str>::from(offer.security()).to_owned(),
            metadata,
            interfaces: InterfaceView::all_of(offer),
            version: offer.instance.version.as_v4(),
            authorization_tokens: found.tokens.clone(),
            warnings: found.warnings.iter().map(|warning| <&str>::from(warning).to_owned()).collect(),
        }
    }
}
