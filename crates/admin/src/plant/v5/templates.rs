//! Arrowhead 5's interface templates.

use fletch_api::operation::{ListQuery, OptionalBody};
use fletch_api::v5::operations::registry_management::{
    CREATE_INTERFACE_TEMPLATES, QUERY_INTERFACE_TEMPLATES, REMOVE_INTERFACE_TEMPLATES,
};
use fletch_api::v5::template::{
    PropertyRuleForm, PropertyRuleView, TemplateForm, TemplateLookupForm, TemplateView, TemplatesForm,
};
use fletch_api::wire::Object;
use fletch_client::{Client, PreparedCall};
use fletch_model::names::InterfaceName;
use fletch_model::registry::Interface;
use fletch_model::registry::template::PropertyRule;
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};

use super::calls::{all_pages, in_batches};
use crate::plant::fields::{check_length, check_text, normalise_field};
use crate::plant::{Change, Entry, Part, SourcedEntry};

/// An Arrowhead 5 interface template. A plant file has the same fields for it as the wire format.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(crate) struct Template {
    name: String,
    protocol: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    property_requirements: Vec<Property>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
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
        let form = self.form();
        check_text("protocol", &self.protocol)?;
        check_length("propertyRequirements", &form.property_requirements)?;
        for (index, property) in self.property_requirements.iter().enumerate() {
            property.check_texts(&format!("propertyRequirements[{index}]"))?;
        }
        form.template()
    }

    fn from_view(view: TemplateView) -> SourcedEntry<Self> {
        let template = Self {
            name: view.name.to_string(),
            protocol: view.protocol.unwrap_or_default(),
            property_requirements: view.property_requirements.into_iter().map(Property::from_view).collect(),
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

    /// Checks the name and the parameters with [`check_text`]. `field` is the path of this property in a request.
    fn check_texts(&self, field: &str) -> Result<()> {
        check_text(&format!("{field}.name"), &self.name)?;
        for (index, parameter) in self.validator_params.iter().enumerate() {
            check_text(&format!("{field}.validatorParams[{index}]"), parameter)?;
        }
        Ok(())
    }
}

impl Entry for Template {
    const NOUN: &'static str = "template";
    const PART: Part = Part::Templates;
    /// The templates that the cloud has now. A file may not change those.
    type Known = Vec<Self>;
    type Id = String;

    fn label(&self) -> String {
        self.name.clone()
    }

    fn is_core(&self) -> bool {
        Interface::built_in().iter().any(|template| template.name.as_str() == self.name)
    }

    fn normalise(&mut self, current: &Vec<Self>) -> Result<()> {
        normalise_field("name", &mut self.name, InterfaceName::from_v5)?;
        let parsed = self.to_model()?;
        self.protocol = parsed.protocol.unwrap_or_default();
        self.property_requirements = parsed.rules.into_iter().map(Property::from).collect();
        if current.iter().any(|old| old.name == self.name && old != self) {
            let reason = "a template cannot be changed: give this one a new name";
            return Err(Error::Invalid(format!("the cloud has another template {}, and {reason}", self.name)));
        }
        Ok(())
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let request = |page| OptionalBody(TemplateLookupForm { pagination: Object::from(page), ..Default::default() });
        Ok(all_pages(cloud, &QUERY_INTERFACE_TEMPLATES, request).await?.into_iter().map(Self::from_view).collect())
    }

    /// Returns only calls that create templates, because [`Self::normalise`] refuses a change to an existing one.
    async fn write_calls(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<PreparedCall>> {
        let body = |interface_templates| TemplatesForm { interface_templates };
        Ok(in_batches(&CREATE_INTERFACE_TEMPLATES, changes.iter().map(|change| change.new.form()), body)?)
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
