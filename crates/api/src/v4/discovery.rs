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

use super::Pairs;
use super::card::Greeting;
use super::clouds::CloudView;
use super::query::QueryForm;
use super::system::CloudForm;
use crate::wire::{Flag, List, Number, Object, Text, each};

/// The maximum number of services in one discovery. Each service costs a request to every cloud that is asked.
const MAX_SERVICES: usize = 100;

/// Asks which other clouds could offer one service (`requestedService`) or several (`requestedServices`, at most 100).
/// Without `preferredClouds`, the neighbours are asked.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct DiscoveryForm {
    requested_service: Object<QueryForm>,
    requested_services: List<Object<QueryForm>>,
    preferred_clouds: List<Object<CloudForm>>,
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
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(inline)]
pub struct DiscoveryView<T> {
    results: Vec<T>,
    /// The number of clouds that did not answer, refused, or had nothing to offer.
    unsuccessful_requests: usize,
}

impl<T> DiscoveryView<T> {
    /// Builds the answer from the `results` of asking `asked` clouds. There must be at most one result for each cloud.
    pub fn new(results: Vec<T>, asked: usize) -> Self {
        Self { unsuccessful_requests: asked - results.len(), results }
    }
}

/// A summary of what one cloud could offer for the requested service.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CloudOfferView<'a> {
    provider_cloud: CloudView<'a>,
    required_service_definition: &'a ServiceName,
    #[serde(flatten)]
    discovered: ProspectView<'a>,
    /// Always empty. The providers' cloud checks the quality thresholds, so it sends no measurements.
    qos_measurements: [(); 0],
}

impl<'a> CloudOfferView<'a> {
    pub fn new(cloud: &'a Record<Cloud>, service: &'a ServiceName, discovered: &'a DiscoveryResult) -> Self {
        Self {
            provider_cloud: CloudView::new(cloud),
            required_service_definition: service,
            discovered: ProspectView::new(discovered),
            qos_measurements: [],
        }
    }
}

/// A cloud, and the requested services that it could offer.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CloudServicesView<'a> {
    pub provider_cloud: CloudView<'a>,
    pub provided_service_definitions: BTreeSet<&'a ServiceName>,
}

/// Whether another cloud's providers can be reached directly, without a gateway.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccessView<'a> {
    cloud_name: &'a str,
    cloud_operator: &'a str,
    direct_access: bool,
}

impl<'a> AccessView<'a> {
    pub fn new(cloud: &'a CloudName, greeting: &Greeting) -> Self {
        Self {
            cloud_name: cloud.name(),
            cloud_operator: cloud.operator(),
            direct_access: !greeting.gateway_is_mandatory,
        }
    }
}

// A summary of what this cloud could offer, which names no provider. This type is flattened, so a doc comment would
// spread to other OpenAPI schemas.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ProspectView<'a> {
    num_of_providers: usize,
    available_interfaces: Vec<&'a InterfaceName>,
    #[schemars(with = "Pairs")]
    service_metadata: &'a Metadata,
    gateway_is_mandatory: bool,
}

impl<'a> ProspectView<'a> {
    pub fn new(discovered: &'a DiscoveryResult) -> Self {
        Self {
            num_of_providers: discovered.providers,
            available_interfaces: discovered.interfaces.iter().collect(),
            service_metadata: &discovered.metadata,
            gateway_is_mandatory: discovered.is_tunnelled,
        }
    }
}

/// A neighbour's answer to a discovery: the reading side of [`ProspectView`].
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ProspectForm {
    num_of_providers: Number,
    available_interfaces: List<Text>,
    service_metadata: Pairs,
    gateway_is_mandatory: Flag,
}

impl ProspectForm {
    pub fn discovered(&self) -> Result<DiscoveryResult> {
        let interface = |name: &Text| name.required("availableInterfaces", InterfaceName::from_v4);
        Ok(DiscoveryResult {
            providers: self.num_of_providers.required("numOfProviders")?,
            interfaces: self.available_interfaces.0.iter().map(interface).collect::<Result<_>>()?,
            metadata: self.service_metadata.metadata().unwrap_or_default(),
            is_tunnelled: self.gateway_is_mandatory.is_set(),
        })
    }
}
