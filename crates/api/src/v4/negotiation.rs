//! Inter-cloud negotiation. Gatekeepers use these forms between each other too. A neighbour may run another release, so
//! everything that it sends is parsed like a client's request.

use std::sync::Arc;
use std::time::Duration;

use fletch_model::clouds::Cloud;
use fletch_model::inter_cloud::query::InterCloudQuery;
use fletch_model::inter_cloud::tunnel::TunnelId;
use fletch_model::names::{Generation, ServiceName};
use fletch_model::orchestration::locks::Target;
use fletch_model::orchestration::{Match, Warning};
use fletch_model::record::{Id, Record, Shared};
use fletch_model::registry::catalog::{Offer, OfferedInterface};
use fletch_model::registry::{Binding, Security, ServiceDefinition, ServiceInstance, SystemKey, Version};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Pairs;
use super::entry::InterfaceForm;
use super::orchestration::{Flags, OrchestrationView};
use super::quality::{CommandsForm, ThresholdsForm, read_quality, write_quality};
use super::query::{QueryForm, write_query};
use super::system::SystemForm;
use crate::wire::{List, Number, Object, Text, each};

/// The longest reservation that the form accepts. The limit that matters is enforced by the providers' cloud.
const MAX_EXCLUSIVITY: Duration = Duration::from_secs(u32::MAX as u64);

/// A request to another cloud for a service, on behalf of a consumer.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct InterCloudQueryForm {
    target_cloud_id: Number,
    requester_system: Object<SystemForm>,
    requested_service: Object<QueryForm>,
    preferred_systems: List<Object<SystemForm>>,
    negotiation_flags: Object<Flags>,
    qos_requirements: Object<ThresholdsForm>,
    commands: Object<CommandsForm>,
}

impl InterCloudQueryForm {
    /// Returns the id of the cloud to negotiate with.
    pub fn target(&self) -> Result<Id<Cloud>> {
        self.target_cloud_id.required_id("targetCloudId")
    }

    /// Validates the form and returns the inter-cloud query in it.
    pub fn enquiry(&self) -> Result<InterCloudQuery> {
        let flags = self.negotiation_flags.0.unwrap_or_default();
        Ok(InterCloudQuery {
            consumer: self.requester_system.required("requesterSystem", requester)?,
            query: flags.shape(self.requested_service.required("requestedService", QueryForm::query)?),
            ping: flags.pings(&self.requested_service),
            preferred: each("preferredSystems", &self.preferred_systems.0, SystemForm::key)?,
            only_preferred: flags.only_preferred.is_set(),
            matchmaking: flags.matchmaking.is_set(),
            quality: read_quality(flags, &self.qos_requirements, &self.commands, MAX_EXCLUSIVITY)?,
        })
    }

    /// Writes an inter-cloud query as the JSON of this form, for sending to a neighbour.
    pub fn write(enquiry: &InterCloudQuery) -> Value {
        let (thresholds, commands) = enquiry.quality.as_ref().map(write_quality).unzip();
        json!({
            "requesterSystem": write_system(&enquiry.consumer),
            "requestedService": write_query(&enquiry.query),
            "preferredSystems": enquiry.preferred.iter().map(write_system).collect::<Value>(),
            "negotiationFlags": {
                "metadataSearch": true,
                "pingProviders": enquiry.ping,
                "onlyPreferred": enquiry.only_preferred,
                "matchmaking": enquiry.matchmaking,
                "enableQoS": enquiry.quality.is_some(),
            },
            "qosRequirements": thresholds,
            "commands": commands,
        })
    }
}

/// Reads the requesting system. The length of its address is limited, because tunnels and reservations store it.
fn requester(form: &SystemForm) -> Result<SystemKey> {
    const MAX_LENGTH: usize = 255;
    let key = Some(form.key()?).filter(|key| key.address.len() <= MAX_LENGTH);
    key.ok_or_else(|| Error::Malformed(format!("address is longer than {MAX_LENGTH} bytes")))
}

fn write_system(key: &SystemKey) -> Value {
    json!({ "systemName": key.name, "address": key.address, "port": key.port })
}

/// Releases a reservation that was made for a consumer, but whose result never reached that consumer.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct WithdrawalForm {
    requester_system: Object<SystemForm>,
    provider_id: Number,
    service_definition_id: Number,
}

impl WithdrawalForm {
    /// Returns the consumer and the target of its reservation.
    pub fn withdrawal(&self) -> Result<(SystemKey, Target)> {
        let target = Target::Service {
            provider: self.provider_id.required_id("providerId")?,
            definition: self.service_definition_id.required_id("serviceDefinitionId")?,
        };
        Ok((self.requester_system.required("requesterSystem", requester)?, target))
    }

    /// Writes the JSON of this form that releases the consumer's reservation of `offer`.
    pub fn write(consumer: &SystemKey, offer: &Offer) -> Value {
        json!({
            "requesterSystem": write_system(consumer),
            "providerId": offer.provider.id,
            "serviceDefinitionId": offer.definition.id,
        })
    }
}

/// The answer to a withdrawal, which is an empty object.
#[derive(Serialize, JsonSchema)]
pub struct WithdrawnView {}

/// A cloud's answer to a negotiation: its orchestration results, and a tunnel if one is needed.
#[derive(Serialize, JsonSchema)]
pub struct AgreementView<'a> {
    #[serde(flatten)]
    results: OrchestrationView<'a>,
    /// The id of the tunnel that leads to the first result, or `null` if there is no tunnel.
    tunnel: Option<String>,
}

impl<'a> AgreementView<'a> {
    pub fn new(matches: &'a [Match], tunnel: Option<TunnelId>) -> Self {
        Self { results: OrchestrationView::new(matches), tunnel: tunnel.map(|id| id.to_string()) }
    }
}

/// A neighbour's answer to a negotiation: the reading side of [`AgreementView`].
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct AgreementForm {
    response: Option<List<Object<ResultForm>>>,
    tunnel: Text,
}

impl AgreementForm {
    /// Returns the results, and the id of the tunnel that leads to the first of them, if there is one.
    pub fn agreement(&self) -> Result<(Vec<Match>, Option<TunnelId>)> {
        let results = self.response.as_ref().ok_or_else(|| Error::missing("response"))?;
        Ok((each("response", &results.0, ResultForm::found)?, self.tunnel.optional("tunnel", TunnelId::parse)?))
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ResultForm {
    provider: Object<Stamped<SystemForm>>,
    service: Object<Stamped<ServiceForm>>,
    interfaces: List<Object<Stamped<InterfaceForm>>>,
    service_uri: Text,
    secure: Text,
    metadata: Pairs,
    version: Number,
    authorization_tokens: Pairs,
    warnings: List<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ServiceForm {
    service_definition: Text,
}

impl ResultForm {
    fn found(&self) -> Result<Match> {
        let generation = Generation::V4;
        let provider = self.provider.required("provider", |form| form.record(SystemForm::system))?;
        let definition = self.service.required("service", |form| {
            let name = form.value.service_definition.required("serviceDefinition", ServiceName::from_v4)?;
            form.record(|_| Ok(ServiceDefinition { generation, name }))
        })?;
        let security = self.secure.required("secure", Security::from_v4)?;
        let interfaces = each("interfaces", self.interfaces.required("interfaces")?, |form| {
            let interface = form.record(InterfaceForm::interface)?;
            Ok(OfferedInterface { binding: Binding { interface: interface.id, security, properties: None }, interface })
        })?;
        let value = ServiceInstance {
            proof: None,
            generation,
            provider: provider.id,
            definition: definition.id,
            uri: self.service_uri.verbatim().unwrap_or_default().to_owned(),
            version: Version::from_v4(self.version.required("version")?),
            expires_at: None,
            metadata: self.metadata.metadata(),
            bindings: interfaces.iter().map(|offered| offered.binding.clone()).collect(),
        };
        // A result carries neither the id nor the dates of its registry entry.
        let instance =
            Record { id: Id::new(0), created_at: provider.created_at, updated_at: provider.updated_at, value };
        let token = |(interface, token): (&String, &Text)| Some((interface.clone(), token.given()?.to_owned()));
        let is_given = |warning: &Warning| self.warnings.0.iter().any(|text| text.given() == Some(warning.into()));
        Ok(Match {
            tokens: self.authorization_tokens.0.as_ref().map(|tokens| tokens.iter().filter_map(token).collect()),
            warnings: [Warning::TtlExpired, Warning::TtlExpiring, Warning::TtlUnknown]
                .into_iter()
                .filter(is_given)
                .collect(),
            ..Match::new(Offer::new(Arc::new(instance), provider, definition, interfaces), Timestamp::now())
        })
    }
}

/// A neighbour's record, with the id and the dates that it has in that cloud.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Stamped<T> {
    id: Number,
    created_at: Text,
    updated_at: Text,
    #[serde(flatten)]
    value: T,
}

impl<T> Stamped<T> {
    fn record<U>(&self, read: impl FnOnce(&T) -> Result<U>) -> Result<Shared<U>> {
        Ok(Arc::new(Record {
            id: self.id.required_id("id")?,
            created_at: self.created_at.required("createdAt", Timestamp::parse)?,
            updated_at: self.updated_at.required("updatedAt", Timestamp::parse)?,
            value: read(&self.value)?,
        }))
    }
}
