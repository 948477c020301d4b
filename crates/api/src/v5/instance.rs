//! The wire types for registering and looking up service instances and service definitions.

use fletch_model::address::AddressType;
use fletch_model::discovery::lookup::InstanceLookup;
use fletch_model::limits::require_at_most;
use fletch_model::names::{Generation, ServiceName, SystemName};
use fletch_model::paging::{SortField, alphabetical};
use fletch_model::record::{Record, Shared};
use fletch_model::registry::catalog::{Offer, Withheld};
use fletch_model::registry::description::InstanceDescription;
use fletch_model::registry::device::Device;
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::registry::query::OfferFilter;
use fletch_model::registry::{MAX_INTERFACES, Metadata, ServiceDefinition, ServiceInstance, Version};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fields::require_distinct;
use super::filter::FilterFields;
use super::interface::{InterfaceForm, InterfaceView};
use super::listing::PaginationForm;
use super::system::{Detail, SystemView};
use crate::wire::schema::{OneOf, V5Security};
use crate::wire::{Date, List, Object, Text};

/// The fields by which a listing of service instances can be sorted, besides the id and the dates.
pub const SORT_FIELDS: &[SortField<Offer>] = &[("serviceInstanceId", |a, b| {
    alphabetical(&a.provider.name, &b.provider.name)
        .then_with(|| alphabetical(&a.definition.name, &b.definition.name))
        .then_with(|| a.instance.version.cmp(&b.instance.version))
})];

/// A service instance to register or update. It needs at least one interface.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["interfaces"]))]
pub struct InstanceForm {
    /// The provider. This field is read only when a manager creates an instance. A provider registers for itself.
    pub system_name: Text,
    pub service_definition_name: Text,
    pub version: Text,
    /// The instance to update. In an update, this id replaces `systemName`, `serviceDefinitionName` and `version`.
    pub instance_id: Text,
    pub expires_at: Text,
    pub metadata: Object<Metadata>,
    pub interfaces: List<Object<InterfaceForm>>,
}

impl InstanceForm {
    /// Validates the form as a new instance of `provider`. Fails if it expires before `now`.
    pub fn offered_by(&self, provider: SystemName, now: Timestamp) -> Result<InstanceDescription> {
        let service = self.service_definition_name.required("serviceDefinitionName", ServiceName::from_v5)?;
        self.description(InstanceId { provider, service, version: self.version.version()? }, now)
    }

    fn description(&self, id: InstanceId, now: Timestamp) -> Result<InstanceDescription> {
        let expires_at = self.expires_at.optional("expiresAt", Timestamp::parse)?;
        if let Some(end) = expires_at.filter(|end| *end < now) {
            return Err(Error::Malformed(format!("expiresAt: {end} is in the past")));
        }
        let metadata = self.metadata.validated("metadata")?;
        ServiceInstance::allowed_exclusivity(metadata.as_ref()).map_err(|error| error.within("metadata"))?;
        require_at_most(MAX_INTERFACES, self.interfaces.0.len(), "interfaces")?;
        let interfaces = self.interfaces.batch("interfaces", InterfaceForm::description)?;
        Ok(InstanceDescription { id, expires_at, metadata, interfaces })
    }
}

/// The service instances that a manager creates or updates. No instance may occur twice.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["instances"]))]
pub struct InstancesForm {
    pub instances: List<Object<InstanceForm>>,
}

impl InstancesForm {
    /// Reads new instances, each identified by its provider, service and version.
    pub fn creations(&self, now: Timestamp) -> Result<Vec<InstanceDescription>> {
        self.read(|form| form.offered_by(form.system_name.required("systemName", SystemName::from_v5)?, now))
    }

    /// Reads updates of instances, each identified by its `instanceId`.
    pub fn updates(&self, now: Timestamp) -> Result<Vec<InstanceDescription>> {
        self.read(|form| form.description(form.instance_id.required("instanceId", InstanceId::from_v5)?, now))
    }

    fn read(
        &self,
        read_form: impl Fn(&InstanceForm) -> Result<InstanceDescription>,
    ) -> Result<Vec<InstanceDescription>> {
        let instances = self.instances.batch("instances", read_form)?;
        require_distinct("instances", &instances, |instance| instance.id.clone())?;
        Ok(instances)
    }
}

/// The filters of a search for service instances. Give at least one of `instanceIds`, `providerNames` and
/// `serviceDefinitionNames`.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct InstanceLookupForm {
    pub pagination: Object<PaginationForm>,
    pub instance_ids: List<Text>,
    pub provider_names: List<Text>,
    pub service_definition_names: List<Text>,
    pub versions: List<Text>,
    pub alives_at: Text,
    pub metadata_requirements_list: List<Object<Metadata>>,
    #[schemars(with = "Vec<OneOf<AddressType>>")]
    pub address_types: List<Text>,
    pub interface_template_names: List<Text>,
    pub interface_property_requirements_list: List<Object<Metadata>>,
    #[schemars(with = "Vec<V5Security>")]
    pub policies: List<Text>,
}

impl InstanceLookupForm {
    /// Validates the filters and returns the search. Fails if it names no instance, provider or service.
    pub fn lookup(&self) -> Result<InstanceLookup> {
        let lookup = InstanceLookup {
            ids: self.instance_ids.bounded_values("instanceIds", InstanceId::from_v5)?,
            providers: self.provider_names.bounded_values("providerNames", SystemName::from_v5)?,
            services: self.service_definition_names.bounded_values("serviceDefinitionNames", ServiceName::from_v5)?,
            filter: self.filter()?,
        };
        if lookup.ids.is_empty() && lookup.providers.is_empty() && lookup.services.is_empty() {
            return Err(Error::Malformed("give one of instanceIds, providerNames and serviceDefinitionNames".into()));
        }
        Ok(lookup)
    }

    fn filter(&self) -> Result<OfferFilter> {
        let fields = FilterFields {
            versions: &self.versions,
            alives_at: &self.alives_at,
            templates: &self.interface_template_names,
            metadata: ("metadataRequirementsList", &self.metadata_requirements_list),
            securities: ("policies", &self.policies),
            properties: ("interfacePropertyRequirementsList", &self.interface_property_requirements_list),
            address_types: ("addressTypes", &self.address_types),
        };
        fields.read()
    }
}

/// A service instance: one version of a service that a provider offers, with its interfaces.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct InstanceView {
    pub instance_id: String,
    pub provider: SystemView,
    pub service_definition: DefinitionView,
    pub version: Version,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub metadata: Option<Metadata>,
    pub interfaces: Vec<InterfaceView>,
    /// The reason why the instance is offered to nobody. Present only for such an instance, and only in a manager's
    /// listing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub withheld: Option<Withheld>,
    pub created_at: Date,
    pub updated_at: Date,
}

impl InstanceView {
    /// Builds the view of an offer. `device` is the provider's device, which only a verbose view shows.
    pub fn new(offer: &Offer, device: Option<&Shared<Device>>, detail: Detail) -> Self {
        let Offer { instance, provider, definition, .. } = offer;
        Self {
            instance_id: offer.instance_id().to_string(),
            provider: match detail {
                Detail::Brief => SystemView::without_location(provider),
                Detail::Verbose => SystemView::new(provider, device, detail),
            },
            service_definition: DefinitionView::new(definition),
            version: instance.version.clone(),
            expires_at: instance.expires_at.map(Date),
            metadata: instance.metadata.clone(),
            interfaces: InterfaceView::all_of(offer),
            withheld: offer.withheld,
            created_at: Date(instance.created_at),
            updated_at: Date(instance.updated_at),
        }
    }
}

/// The names of the service definitions to create. No name may occur twice.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["serviceDefinitionNames"]))]
pub struct DefinitionsForm {
    pub service_definition_names: List<Text>,
}

impl DefinitionsForm {
    /// Reads the service definitions. Fails if the list is empty or a name occurs twice.
    pub fn definitions(&self) -> Result<Vec<ServiceDefinition>> {
        const FIELD: &str = "serviceDefinitionNames";
        let names = self.service_definition_names.some_values(FIELD, ServiceName::from_v5)?;
        require_distinct(FIELD, &names, ServiceName::clone)?;
        Ok(names.into_iter().map(|name| ServiceDefinition { generation: Generation::V5, name }).collect())
    }
}

/// The record of a service definition.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DefinitionView {
    pub name: ServiceName,
    pub created_at: Date,
    pub updated_at: Date,
}

impl DefinitionView {
    /// Builds the view of a service definition.
    pub fn new(definition: &Record<ServiceDefinition>) -> Self {
        Self {
            name: definition.name.clone(),
            created_at: Date(definition.created_at),
            updated_at: Date(definition.updated_at),
        }
    }
}
