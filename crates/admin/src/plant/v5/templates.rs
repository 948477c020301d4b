//! Arrowhead 5's interface templates.

use fletch_api::v5::template::TemplateForm;
use fletch_api::wire::read_body;
use fletch_client::{Call, Client};
use fletch_model::names::InterfaceName;
use fletch_model::registry::Interface;
use fletch_model::registry::template::PropertyRule;
use fletch_model::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{list_registry, removal_from_registry, writing_registry};
use crate::plant::entry::normalise_field;
use crate::plant::{Change, Entry, Part, SourcedEntry};

const RECORDS: &str = "interface-templates";

/// An Arrowhead 5 interface template. A plant file has the same fields for it as the wire format.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Template {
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
    pub fn parsed(&self) -> Result<Interface> {
        read_body::<TemplateForm>(json!(self).to_string().as_bytes())?.template()
    }
}

impl Entry for Template {
    const NOUN: &'static str = "template";
    const PART: Part = Part::Templates;
    /// The templates that the cloud has now. A file may not change those.
    type Known = Vec<Self>;

    fn label(&self) -> String {
        self.name.clone()
    }

    fn is_core(&self) -> bool {
        Interface::built_in().iter().any(|template| template.name.as_str() == self.name)
    }

    fn normalise(&mut self, current: &Vec<Self>) -> Result<()> {
        normalise_field("name", &mut self.name, InterfaceName::from_v5)?;
        let parsed = self.parsed()?;
        self.protocol = parsed.protocol.unwrap_or_default();
        self.property_requirements = parsed.rules.into_iter().map(Property::from).collect();
        if current.iter().any(|old| old.name == self.name && old != self) {
            let reason = "a template cannot be changed under the services that use it: give this one a new name";
            return Err(Error::Invalid(format!("the cloud has another template {}, and {reason}", self.name)));
        }
        Ok(())
    }

    async fn fetch(cloud: &Client) -> anyhow::Result<Vec<SourcedEntry<Self>>> {
        let read = |template: &Value| {
            let fields = ["name", "protocol", "propertyRequirements"].map(|field| (field, template[field].clone()));
            SourcedEntry::read(&template["name"], Value::from_iter(fields))
        };
        list_registry(cloud, RECORDS, json!({})).await?.iter().map(read).collect()
    }

    async fn writing(_: &Client, changes: &[Change<'_, Self>]) -> anyhow::Result<Vec<Call>> {
        Ok(writing_registry(RECORDS, "interfaceTemplates", changes, |template| json!(template)))
    }

    fn removal(name: &str) -> Call {
        removal_from_registry(RECORDS, "names", name)
    }
}

impl From<PropertyRule> for Property {
    fn from(PropertyRule { name, mandatory, validator }: PropertyRule) -> Self {
        let (kind, parameters) = validator.map(|validator| (validator.kind.to_string(), validator.parameters)).unzip();
        Self { name, mandatory, validator: kind, validator_params: parameters.unwrap_or_default() }
    }
}
