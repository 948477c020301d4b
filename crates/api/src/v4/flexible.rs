//! Managing the flexible store. Its rules grant access, so their forms refuse what they cannot read rather than
//! silently drop a restriction.

use fletch_model::authorization::flexible_rule::{Description, FlexibleRule};
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::paging::SortField;
use fletch_model::record::Record;
use fletch_model::registry::Metadata;
use fletch_model::registry::catalog::Withheld;
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::batch::batch;
use super::store::priority;
use super::{Pairs, RecordFields};
use crate::wire::{Number, Object, Text, UniqueMap};

/// The priority of a rule that gives none. Such a rule comes last.
pub const LAST_PRIORITY: i32 = i32::MAX;

/// The fields by which a listing of flexible rules can be sorted, besides the id and the dates.
pub const SORT_FIELDS: &[SortField<FlexibleRule>] = &[("priority", |a, b| a.priority.cmp(&b.priority))];

/// A flexible store rule to create: the consumers that match one description may use a service of the providers that
/// match another. A rule without a `priority` comes last. Unknown fields are refused.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[schemars(extend("required" = ["consumerSystem", "providerSystem", "serviceDefinitionName"]))]
pub struct FlexibleRuleForm {
    pub consumer_system: Object<DescriptionForm>,
    pub provider_system: Object<DescriptionForm>,
    pub service_definition_name: Text,
    pub service_interface_name: Text,
    #[schemars(with = "Pairs")]
    pub service_metadata: RequiredPairs,
    pub priority: Number,
}

/// Selects systems by name, by metadata, or by both. At least one of the two must be given.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct DescriptionForm {
    pub system_name: Text,
    #[schemars(with = "Pairs")]
    pub metadata: RequiredPairs,
}

/// The metadata that a rule requires. A key must not be repeated.
pub type RequiredPairs = Object<UniqueMap<Text>>;

fn required_metadata(field: &str, pairs: &RequiredPairs) -> Result<Option<Metadata>> {
    let pair = |(key, value): (&String, &Text)| {
        let value = value.verbatim().ok_or_else(|| Error::Malformed(format!("{} is null", quoted(key))))?;
        Ok((key.clone(), value.into()))
    };
    pairs.optional(field, |pairs| pairs.0.iter().map(pair).collect())
}

impl FlexibleRuleForm {
    /// Reads a list of rules. Fails if the list is too long for one batch.
    pub fn rules(forms: &[Object<Self>]) -> Result<Vec<FlexibleRule>> {
        batch(forms, Self::rule)
    }

    fn rule(&self) -> Result<FlexibleRule> {
        Ok(FlexibleRule {
            consumer: self.consumer_system.required("consumerSystem", DescriptionForm::description)?,
            provider: self.provider_system.required("providerSystem", DescriptionForm::description)?,
            service: self.service_definition_name.required("serviceDefinitionName", ServiceName::from_v4)?,
            interface: self.service_interface_name.optional("serviceInterfaceName", InterfaceName::from_v4)?,
            service_metadata: required_metadata("serviceMetadata", &self.service_metadata)?,
            priority: priority(self.priority, "priority")?.unwrap_or(LAST_PRIORITY),
        })
    }
}

impl DescriptionForm {
    /// Reads the description. An empty one is refused, because it would match every system.
    fn description(&self) -> Result<Description> {
        let name = self.system_name.optional("systemName", SystemName::from_v4)?;
        let metadata = required_metadata("metadata", &self.metadata)?;
        if name.is_none() && metadata.as_ref().is_none_or(Metadata::is_empty) {
            return Err(Error::Malformed("give a systemName, metadata, or both".into()));
        }
        Ok(Description { name, metadata })
    }
}

/// A flexible store rule: the consumers that match one description may use a service of the providers that match
/// another.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct FlexibleRuleView {
    #[serde(flatten)]
    pub record: RecordFields,
    pub consumer_system: DescriptionView,
    pub provider_system: DescriptionView,
    pub service_definition: ServiceName,
    pub service_interface: Option<InterfaceName>,
    #[schemars(with = "Option<Pairs>")]
    pub service_metadata: Option<Metadata>,
    pub priority: i32,
    /// `unused` in a listing, if this cloud uses the other store.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub withheld: Option<Withheld>,
}

/// The name and the metadata by which a flexible store rule selects systems.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DescriptionView {
    pub system_name: Option<SystemName>,
    #[schemars(with = "Option<Pairs>")]
    pub metadata: Option<Metadata>,
}

impl FlexibleRuleView {
    /// Builds the view of a flexible store rule.
    pub fn new(rule: &Record<FlexibleRule>) -> Self {
        let described = |description: &Description| DescriptionView {
            system_name: description.name.clone(),
            metadata: description.metadata.clone(),
        };
        Self {
            record: rule.into(),
            consumer_system: described(&rule.consumer),
            provider_system: described(&rule.provider),
            service_definition: rule.service.clone(),
            service_interface: rule.interface.clone(),
            service_metadata: rule.service_metadata.clone(),
            priority: rule.priority,
            withheld: None,
        }
    }
}
