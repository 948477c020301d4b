//! The requests of an inter-cloud negotiation. The orchestrator sends them to its gatekeeper, and a gatekeeper to its
//! neighbours.

use std::time::Duration;

use fletch_model::clouds::Cloud;
use fletch_model::inter_cloud::query::InterCloudQuery;
use fletch_model::orchestration::locks::LockTarget;
use fletch_model::record::Id;
use fletch_model::registry::SystemKey;
use fletch_model::registry::catalog::Offer;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::orchestration::Flags;
use super::quality::{CommandsForm, ThresholdsForm, read_quality};
use super::query::QueryForm;
use super::system::SystemForm;
use crate::wire::{List, Number, Object, each};

/// The longest reservation that the form accepts. The limit that matters is enforced by the providers' cloud.
const MAX_EXCLUSIVITY: Duration = Duration::from_secs(u32::MAX as u64);

/// A request to another cloud for a service, on behalf of a consumer.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["requesterSystem", "requestedService"]))]
pub struct InterCloudQueryForm {
    pub target_cloud_id: Number,
    pub requester_system: Object<SystemForm>,
    pub requested_service: Object<QueryForm>,
    pub preferred_systems: List<Object<SystemForm>>,
    pub negotiation_flags: Object<Flags>,
    pub qos_requirements: Object<ThresholdsForm>,
    pub commands: Object<CommandsForm>,
}

impl InterCloudQueryForm {
    /// Returns the id of the cloud to negotiate with.
    pub fn target(&self) -> Result<Id<Cloud>> {
        self.target_cloud_id.required_id("targetCloudId")
    }

    /// Validates the form and returns the inter-cloud query in it.
    pub fn query(&self) -> Result<InterCloudQuery> {
        let flags = self.negotiation_flags.0.unwrap_or_default();
        Ok(InterCloudQuery {
            consumer: self.requester_system.required("requesterSystem", requester)?,
            service_query: flags.apply_to(self.requested_service.required("requestedService", QueryForm::query)?),
            ping: flags.pings(&self.requested_service),
            preferred: each("preferredSystems", &self.preferred_systems.0, SystemForm::key)?,
            only_preferred: flags.only_preferred.is_set(),
            matchmaking: flags.matchmaking.is_set(),
            quality: read_quality(flags, &self.qos_requirements, &self.commands, MAX_EXCLUSIVITY)?,
        })
    }
}

impl From<&InterCloudQuery> for InterCloudQueryForm {
    fn from(query: &InterCloudQuery) -> Self {
        let flags = Flags {
            metadata_search: true.into(),
            ping_providers: query.ping.into(),
            only_preferred: query.only_preferred.into(),
            matchmaking: query.matchmaking.into(),
            enable_qos: query.quality.is_some().into(),
            ..Flags::default()
        };
        Self {
            target_cloud_id: Number::default(),
            requester_system: SystemForm::from(&query.consumer).into(),
            requested_service: QueryForm::from(&query.service_query).into(),
            preferred_systems: query.preferred.iter().map(SystemForm::from).collect(),
            negotiation_flags: flags.into(),
            qos_requirements: Object(query.quality.as_ref().map(ThresholdsForm::from)),
            commands: Object(query.quality.as_ref().map(CommandsForm::from)),
        }
    }
}

/// Reads the requesting system. The length of its address is limited, because tunnels and reservations store it.
fn requester(form: &SystemForm) -> Result<SystemKey> {
    const MAX_LENGTH: usize = 255;
    let key = form.key()?;
    if key.address.len() > MAX_LENGTH {
        return Err(Error::Malformed(format!("address is longer than {MAX_LENGTH} bytes")));
    }
    Ok(key)
}

/// Releases a reservation that was made for a consumer, but whose result never reached that consumer.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["requesterSystem", "providerId", "serviceDefinitionId"]))]
pub struct WithdrawalForm {
    pub requester_system: Object<SystemForm>,
    pub provider_id: Number,
    pub service_definition_id: Number,
}

impl WithdrawalForm {
    /// Returns the consumer and the target of its reservation.
    pub fn withdrawal(&self) -> Result<(SystemKey, LockTarget)> {
        let target = LockTarget::Service {
            provider: self.provider_id.required_id("providerId")?,
            definition: self.service_definition_id.required_id("serviceDefinitionId")?,
        };
        Ok((self.requester_system.required("requesterSystem", requester)?, target))
    }

    /// Builds the form that releases the consumer's reservation of `offer`.
    pub fn new(consumer: &SystemKey, offer: &Offer) -> Self {
        Self {
            requester_system: SystemForm::from(consumer).into(),
            provider_id: offer.provider.id.number().into(),
            service_definition_id: offer.definition.id.number().into(),
        }
    }
}

/// The answer to a withdrawal, which is an empty object.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct WithdrawnView {}
