//! Inter-cloud rules and the inter-cloud check. They mirror the intra-cloud ones, with different field names.

use fletch_model::authorization::rules::{Candidate, Grant, ResolvedRule};
use fletch_model::clouds::Cloud;
use fletch_model::names::{CloudName, Generation, ServiceName};
use fletch_model::record::{Id, Record, Shared};
use fletch_model::registry::ServiceDefinition;
use fletch_model::registry::catalog::Directory;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::RecordFields;
use super::authorization::{CandidateForm, CandidateView, read_candidates, read_grant};
use super::clouds::CloudView;
use super::entry::{DefinitionView, InterfaceView};
use super::system::{CloudForm, SystemView};
use crate::wire::{List, Number, Object, Text};

/// A request for inter-cloud authorization rules: one for each provider and service definition. With several service
/// definitions, give only one provider and one interface. Unknown fields are refused.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[schemars(extend("required" = ["cloudId", "providerIdList", "serviceDefinitionIdList", "interfaceIdList"]))]
pub struct CloudGrantForm {
    pub cloud_id: Number,
    pub provider_id_list: List<Number>,
    pub service_definition_id_list: List<Number>,
    pub interface_id_list: List<Number>,
}

impl CloudGrantForm {
    /// Validates the form and returns the grant that it asks for.
    pub fn grant(&self) -> Result<Grant<Cloud>> {
        read_grant(
            self.cloud_id.required_id("cloudId")?,
            ("providerIdList", &self.provider_id_list),
            ("serviceDefinitionIdList", &self.service_definition_id_list),
            ("interfaceIdList", &self.interface_id_list),
        )
    }
}

/// An inter-cloud authorization rule: another cloud may use a provider's service through the listed interfaces.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CloudRuleView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub cloud: CloudView,
    pub provider: SystemView,
    pub service_definition: DefinitionView,
    pub interfaces: Vec<InterfaceView>,
}

impl CloudRuleView {
    /// Builds the view of an inter-cloud rule and of the records that it refers to.
    pub fn new(full: &ResolvedRule<Cloud>) -> Self {
        Self {
            record: (&*full.rule).into(),
            cloud: CloudView::new(&full.consumer),
            provider: SystemView::new(&full.provider),
            service_definition: DefinitionView::new(&full.definition),
            interfaces: full.interfaces.iter().map(|interface| InterfaceView::new(interface)).collect(),
        }
    }
}

/// Asks which of the listed providers and interfaces another cloud may use for a service.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["cloud", "providerIdsWithInterfaceIds"]))]
pub struct CloudCheckForm {
    pub cloud: Object<CloudForm>,
    /// The name of the service. Give this, `serviceDefinitionId`, or both. The specification's listing and the
    /// reference implementation use the name, and the specification's table uses the id.
    pub service_definition: Text,
    pub service_definition_id: Number,
    pub provider_ids_with_interface_ids: List<Object<CandidateForm>>,
}

impl CloudCheckForm {
    /// Reads the name of the cloud to check.
    pub fn cloud(&self) -> Result<CloudName> {
        self.cloud.required("cloud", CloudForm::cloud)
    }

    /// Returns the providers to check, each with its interfaces.
    pub fn candidates(&self) -> Result<Vec<Candidate>> {
        read_candidates(&self.provider_ids_with_interface_ids)
    }

    /// Looks up the service definition by name or by id. If both are given, they must refer to the same service.
    pub fn definition<'a>(&self, directory: &'a Directory) -> Result<&'a Shared<ServiceDefinition>> {
        let name = self.service_definition.optional("serviceDefinition", ServiceName::from_v4)?;
        if self.service_definition_id.given().is_none() {
            let name = name.ok_or_else(|| Error::missing("serviceDefinition or serviceDefinitionId"))?;
            return directory.require_definition(Generation::V4, &name);
        }
        let id = self.service_definition_id.required_id("serviceDefinitionId")?;
        let definition = directory.definitions.require(Generation::V4, id)?;
        if name.is_some_and(|name| name != definition.name) {
            return Err(Error::Invalid("serviceDefinition and serviceDefinitionId name different services".into()));
        }
        Ok(definition)
    }
}

/// The providers and interfaces that the cloud may use, among those that the request asked about.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CloudCheckView {
    pub cloud: CloudView,
    /// The name of the service, spelt as in the request if the request gave a name.
    pub service_definition: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service_definition_id: Option<Id<ServiceDefinition>>,
    pub authorized_provider_ids_with_interface_ids: Vec<CandidateView>,
}

impl CloudCheckView {
    /// Builds the answer to the check in `form` from the candidates that the rules allow.
    pub fn new(
        form: &CloudCheckForm,
        cloud: &Record<Cloud>,
        definition: &Record<ServiceDefinition>,
        allowed: Vec<Candidate>,
    ) -> Self {
        Self {
            cloud: CloudView::new(cloud),
            service_definition: form.service_definition.given().unwrap_or(definition.name.as_str()).to_owned(),
            service_definition_id: form.service_definition_id.as_id(),
            authorized_provider_ids_with_interface_ids: allowed.into_iter().map(CandidateView::new).collect(),
        }
    }
}
