//! Managing the flexible store. Its rules grant access, so their forms refuse what they cannot read rather than
//! silently drop a restriction.

use fletch_model::authorization::flexible_rule::{Description, FlexibleRule};
use fletch_model::names::{InterfaceName, ServiceName, SystemName};
use fletch_model::paging::SortField;
use fletch_model::record::Record;
use fletch_model::registry::Metadata;
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::batch::batch;
use super::store::priority;
use super::{Pairs, Stamps};
use crate::wire::{Number, Object, Text, UniqueMap};

/// The priority of a rule that gives none. Such a rule comes last.
pub const LAST_PRIORITY: i32 = i32::MAX;

/// The fields by which a listing of flexible rules can be sorted, besides the id and the dates.
pub const SORT_FIELDS: &[SortField<FlexibleRule>] = &[("priority", |a, b| a.priority.cmp(&b.priority))];

/// A flexible store rule to create: the consumers that match one description may use a service of the providers that
/// match another. A rule without a `priority` comes last. Unknown fields are refused.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct FlexibleRuleForm {
    consumer_system: Object<DescriptionForm>,
    provider_system: Object<DescriptionForm>,
    service_definition_name: Text,
    service_interface_name: Text,
    #[schemars(with = "Pairs")]
    service_metadata: RequiredPairs,
    priority: Number,
}

/// Selects systems by name, by metadata, or by both. At least one of the two must be given.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
struct DescriptionForm {
    system_name: Text,
    #[schemars(with = "Pairs")]
    metadata: RequiredPairs,
}

/// The metadata that a rule requires. A key must not be repeated.
type RequiredPairs = Object<UniqueMap<Text>>;

fn required_metadata(field: &str, pairs: &RequiredPairs) -> Result<Option<Metadata>> {
    let pair = |(key, value): (&String, &Text)| {
        let value = value.verbatim().ok_or_else(|| Error::Malformed(format!("{} is null", quoted(key))))?;
        Ok((key.clone(), value.into()))
    };
    pairs.optional(field, |pairs| pairs.0.iter().map(pair).collect())
}

impl FlexibleRuleForm {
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
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct FlexibleRuleView<'a> {
    #[serde(flatten)]
    stamps: Stamps,
    consumer_system: DescriptionView<'a>,
    provider_system: DescriptionView<'a>,
    service_definition: &'a str,
    service_interface: Option<&'a str>,
    #[schemars(with = "Option<Pairs>")]
    service_metadata: Option<&'a Metadata>,
    priority: i32,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct DescriptionView<'a> {
    system_name: Option<&'a str>,
    #[schemars(with = "Option<Pairs>")]
    metadata: Option<&'a Metadata>,
}

impl<'a> FlexibleRuleView<'a> {
    pub fn new(rule: &'a Record<FlexibleRule>) -> Self {
        let described = |description: &'a Description| DescriptionView {
            system_name: description.name.as_ref().map(SystemName::as_str),
            metadata: description.metadata.as_ref(),
        };
        Self {
            stamps: rule.into(),
            consumer_system: described(&rule.consumer),
            provider_system: described(&rule.provider),
            service_definition: rule.service.as_str(),
            service_interface: rule.interface.as_ref().map(InterfaceName::as_str),
            service_metadata: rule.service_metadata.as_ref(),
            priority: rule.priority,
        }
    }
}
