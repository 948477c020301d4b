//! Global service discovery: which clouds could offer a service.

use std::collections::BTreeSet;

use fletch_model::Result;
use fletch_model::clouds::Cloud;
use fletch_model::inter_cloud::query::DiscoveryResult;
use fletch_model::limits::require_at_most;
use fletch_model::names::{CloudName, InterfaceName, ServiceName};
use fletch_model::record::Record;
use fletch_model::registry::Metadata;
use fletch_model::registry::query::ServiceQuery;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::card::Greeting;
use super::clouds::CloudView;
use super::query::QueryForm;
use super::system::CloudForm;
use super::{Pairs, as_form, null_as_default};
use crate::wire::{List, Object, Text, each};

/// The maximum number of services in one discovery. Each service costs a request to every cloud that is asked.
const MAX_SERVICES: usize = 100;

/// Asks which other clouds could offer one service (`requestedService`) or several (`requestedServices`, at most 100).
/// Without `preferredClouds`, the neighbours are asked.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct DiscoveryForm {
    pub requested_service: Object<QueryForm>,
    pub requested_services: List<Object<QueryForm>>,
    pub preferred_clouds: List<Object<CloudForm>>,
}

impl DiscoveryForm {
    /// Reads the query of a discovery for one service.
    pub fn query(&self) -> Result<ServiceQuery> {
        self.requested_service.required("requestedService", QueryForm::query)
    }

    /// Reads the queries of a discovery for several services.
    pub fn queries(&self) -> Result<Vec<ServiceQuery>> {
        let forms = self.requested_services.required("requestedServices")?;
        require_at_most(MAX_SERVICES, forms.len(), "requestedServices")?;
        each("requestedServices", forms, QueryForm::query)
    }

    /// Returns the names of the preferred clouds.
    pub fn preferred(&self) -> Result<Vec<CloudName>> {
        each("preferredClouds", &self.preferred_clouds.0, CloudForm::cloud)
    }
}

/// The result of a global service discovery, with one entry for each cloud that could offer something.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(inline)]
pub struct DiscoveryView<T> {
    pub results: Vec<T>,
    /// The number of clouds that did not answer, refused, or had nothing to offer.
    pub unsuccessful_requests: usize,
}

impl<T> DiscoveryView<T> {
    /// Builds the answer from the `results` of asking `asked` clouds. There must be at most one result for each cloud.
    pub fn new(results: Vec<T>, asked: usize) -> Self {
        Self { unsuccessful_requests: asked - results.len(), results }
    }
}

/// A summary of what one cloud could offer for the requested service.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CloudOfferView {
    pub provider_cloud: CloudView,
    pub required_service_definition: ServiceName,
    #[serde(flatten)]
    pub discovered: DiscoveryResultView,
    /// Always empty. The providers' cloud checks the quality thresholds, so it sends no measurements.
    #[serde(default, deserialize_with = "null_as_default")]
    pub qos_measurements: Vec<Value>,
}

impl CloudOfferView {
    /// Builds the summary of what `cloud` could offer for `service`.
    pub fn new(cloud: &Record<Cloud>, service: &ServiceName, discovered: &DiscoveryResult) -> Self {
        Self {
            provider_cloud: CloudView::new(cloud),
            required_service_definition: service.clone(),
            discovered: DiscoveryResultView::new(discovered),
            qos_measurements: Vec::new(),
        }
    }
}

/// A cloud, and the requested services that it could offer.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CloudServicesView {
    pub provider_cloud: CloudView,
    pub provided_service_definitions: BTreeSet<ServiceName>,
}

/// Whether another cloud's providers can be reached directly, without a gateway.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccessView {
    pub cloud_name: String,
    pub cloud_operator: String,
    pub direct_access: bool,
}

impl AccessView {
    /// Builds the view of a cloud's access type from its gatekeeper's greeting.
    pub fn new(cloud: &CloudName, greeting: &Greeting) -> Self {
        Self {
            cloud_name: cloud.name().to_owned(),
            cloud_operator: cloud.operator().to_owned(),
            direct_access: !greeting.gateway_is_mandatory,
        }
    }
}

/// A summary of what a cloud could offer, which names no provider.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
pub struct DiscoveryResultView {
    pub num_of_providers: usize,
    #[serde(default, deserialize_with = "null_as_default")]
    pub available_interfaces: Vec<InterfaceName>,
    #[schemars(with = "Pairs")]
    #[serde(default, deserialize_with = "null_as_default")]
    pub service_metadata: Metadata,
    #[serde(default, deserialize_with = "null_as_default")]
    pub gateway_is_mandatory: bool,
}

impl DiscoveryResultView {
    /// Builds the view of a discovery result.
    pub fn new(discovered: &DiscoveryResult) -> Self {
        Self {
            num_of_providers: discovered.providers,
            available_interfaces: discovered.interfaces.iter().cloned().collect(),
            service_metadata: discovered.metadata.clone(),
            gateway_is_mandatory: discovered.is_tunnelled,
        }
    }

    /// Validates a neighbour's answer.
    pub fn validate(&self) -> Result<DiscoveryResult> {
        let interfaces: List<Text> = as_form(&self.available_interfaces)?;
        let interface = |name: &Text| name.required("availableInterfaces", InterfaceName::from_v4);
        Ok(DiscoveryResult {
            providers: self.num_of_providers,
            interfaces: interfaces.0.iter().map(interface).collect::<Result<_>>()?,
            metadata: as_form::<Pairs>(&self.service_metadata)?.metadata().unwrap_or_default(),
            is_tunnelled: self.gateway_is_mandatory,
        })
    }
}
