//! Arrowhead 5's interface templates.

use fletch_api::changes::Change;
use fletch_api::operation::{ListQuery, OptionalBody};
use fletch_api::v5::operations::registry_management::{QUERY_INTERFACE_TEMPLATES, REMOVE_INTERFACE_TEMPLATES};
use fletch_api::v5::template::{PropertyRuleForm, PropertyRuleView, TemplateForm, TemplateLookupForm, TemplateView};
use fletch_client::{Client, PreparedCall};
use fletch_model::names::InterfaceName;
use fletch_model::registry::Interface;
use fletch_model::registry::template::PropertyRule;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::pages::all_entries;
use crate::plant::fields::{Optional, normalise_name};
use crate::plant::{Counterparts, Entry, Part, SourcedEntry, Stage};

/// An Arrowhead 5 interface template. A plant file has the same fields for it as the wire format.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(crate) struct Template {
    name: String,
    protocol: String,
    #[serde(default, skip_serializing_if = "Optional::is_unset")]
    property_requirements: Optional<Vec<Property>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Property {
    name: String,
    #[serde(default)]
    mandatory: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    validator: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    validator_params: Vec<String>,
}

impl Template {
    /// Validates the template, and converts it to the model type that the cloud holds.
    pub(crate) fn to_model(&self) -> Result<Interface> {
        self.form().template()
    }

    /// Returns the templates that every cloud has.
    pub(crate) fn built_in() -> impl Iterator<Item = Self> {
        Interface::built_in().into_iter().map(|Interface { name, protocol, rules, .. }| Self {
            name: name.to_string(),
            protocol: protocol.unwrap_or_default(),
            property_requirements: Vec::from_iter(rules.into_iter().map(Property::from)).into(),
        })
    }

    fn from_view(view: TemplateView) -> SourcedEntry<Self> {
        let template = Self {
            name: view.name.to_string(),
            protocol: view.protocol.unwrap_or_default(),
            property_requirements: Vec::from_iter(view.property_requirements.into_iter().map(Property::from_view))
                .into(),
        };
        SourcedEntry::fetched(view.name.to_string(), template)
    }

    fn form(&self) -> TemplateForm {
        TemplateForm {
            name: self.name.as_str().into(),
            protocol: self.protocol.as_str().into(),
            property_requirements: self.property_requirements.iter().map(Property::form).collect(),
        }
    }
}

impl Property {
    fn from_view(view: PropertyRuleView) -> Self {
        Self {
            name: view.name,
            mandatory: view.mandatory,
            validator: view.validator.map(|kind| kind.to_string()),
            validator_params: view.validator_params.unwrap_or_default(),
        }
    }

    fn form(&self) -> PropertyRuleForm {
        PropertyRuleForm {
            name: self.name.as_str().into(),
            mandatory: self.mandatory.into(),
            validator: self.validator.as_deref().into(),
            validator_params: self.validator_params.iter().cloned().collect(),
        }
    }
}

impl Entry for Template {
    const NOUN: &'static str = "template";
    const PART: Part = Part::Templates;
    type Known = ();
    type Id = String;

    fn label(&self) -> String {
        self.name.clone()
    }

    fn is_core(&self) -> bool {
        Interface::built_in().iter().any(|template| template.name.as_str() == self.name)
    }

    fn stage(&self) -> Stage {
        Stage::Templates
    }

    fn normalise(&mut self, (): &(), cloud: &mut Counterparts<Self>) -> Result<()> {
        normalise_name("name", &mut self.name, InterfaceName::from_v5)?;
        let old = cloud.of(self);
        self.property_requirements.inherit(old.map(|old| &old.property_requirements));
        let parsed = self.to_model()?;
        self.protocol = parsed.protocol.unwrap_or_default();
        *self.property_requirements = parsed.rules.into_iter().map(Property::from).collect();
        if old.is_some_and(|old| old != self) {
            let reason = "a template cannot be changed: give this one a new name";
            return Err(Error::Invalid(format!("the cloud has another template {}, and {reason}", self.name)));
        }
        Ok(())
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let request = |pagination| OptionalBody(TemplateLookupForm { pagination, ..Default::default() });
        Ok(all_entries(cloud, &QUERY_INTERFACE_TEMPLATES, request).await?.into_iter().map(Self::from_view).collect())
    }

    fn changes(&self, _: Option<&Self>) -> Vec<Change> {
        vec![Change::Template(self.form())]
    }

    fn delete_call(name: &String) -> fletch_client::Result<PreparedCall> {
        PreparedCall::new(&REMOVE_INTERFACE_TEMPLATES, &ListQuery::from_iter([name.as_str()]))
    }
}

impl From<PropertyRule> for Property {
    fn from(PropertyRule { name, mandatory, validator }: PropertyRule) -> Self {
        let (kind, parameters) = validator.map(|validator| (validator.kind.to_string(), validator.parameters)).unzip();
        Self { name, mandatory, validator: kind, validator_params: parameters.unwrap_or_default() }
    }
}
