//! The wire types for creating and looking up interface templates.

use fletch_model::discovery::lookup::TemplateLookup;
use fletch_model::names::InterfaceName;
use fletch_model::record::Record;
use fletch_model::registry::Interface;
use fletch_model::registry::template::{PropertyRule, Validator, ValidatorKind};
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fields::require_distinct;
use super::listing::PaginationForm;
use crate::wire::schema::OneOf;
use crate::wire::{Date, Flag, List, Object, Text, each};

/// The maximum length of a protocol or of a property's name, in characters.
const MAX_NAME_LENGTH: usize = 63;

/// The interface templates to create. No name may occur twice.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["interfaceTemplates"]))]
pub struct TemplatesForm {
    pub interface_templates: List<Object<TemplateForm>>,
}

impl TemplatesForm {
    /// Reads the templates. Fails if the list is empty or a name occurs twice.
    pub fn templates(&self) -> Result<Vec<Interface>> {
        let templates = self.interface_templates.batch("interfaceTemplates", TemplateForm::template)?;
        require_distinct("interfaceTemplates", &templates, |template| template.name.clone())?;
        Ok(templates)
    }
}

/// An interface template: a protocol, and the requirements on the properties of the interfaces that use it.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["name", "protocol"]))]
pub struct TemplateForm {
    pub name: Text,
    pub protocol: Text,
    pub property_requirements: List<Object<PropertyRuleForm>>,
}

impl TemplateForm {
    /// Validates the form and returns the template. Fails if a property is named twice.
    pub fn template(&self) -> Result<Interface> {
        let name = self.name.required("name", InterfaceName::from_v5)?;
        let rules = each("propertyRequirements", &self.property_requirements.0, PropertyRuleForm::rule)?;
        require_distinct("propertyRequirements", &rules, |rule| rule.name.clone())?;
        Ok(Interface::template(name, self.protocol.required("protocol", protocol)?, rules))
    }
}

/// A template's requirement on one property. `validatorParams` needs a `validator`.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["name"]))]
pub struct PropertyRuleForm {
    pub name: Text,
    pub mandatory: Flag,
    #[schemars(with = "OneOf<ValidatorKind>")]
    pub validator: Text,
    pub validator_params: List<Text>,
}

impl PropertyRuleForm {
    fn rule(&self) -> Result<PropertyRule> {
        let name = self.name.required("name", property_name)?;
        let parameters: Vec<_> = self.validator_params.bounded_values("validatorParams", |text| Ok(text.to_owned()))?;
        let validator = match self.validator.choice("validator")? {
            Some(kind) => Some(Validator::new(kind, parameters)?),
            None if parameters.is_empty() => None,
            None => return Err(Error::Malformed("validatorParams needs a validator".into())),
        };
        Ok(PropertyRule { name, mandatory: self.mandatory.is_set(), validator })
    }
}

/// Checks the length of a protocol's name, and converts it to lower case.
pub(super) fn protocol(text: &str) -> Result<String> {
    check_name_length(text).map(str::to_lowercase)
}

fn property_name(text: &str) -> Result<String> {
    if text.contains('.') {
        return Err(Error::Malformed(format!("{} contains a dot", quoted(text))));
    }
    check_name_length(text).map(str::to_owned)
}

fn check_name_length(text: &str) -> Result<&str> {
    if text.chars().count() > MAX_NAME_LENGTH {
        return Err(Error::Malformed(format!("{} is longer than {MAX_NAME_LENGTH} characters", quoted(text))));
    }
    Ok(text)
}

/// The filters of a search for interface templates.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct TemplateLookupForm {
    pub pagination: Object<PaginationForm>,
    pub template_names: List<Text>,
    pub protocols: List<Text>,
}

impl TemplateLookupForm {
    /// Validates the filters and returns the search for templates.
    pub fn lookup(&self) -> Result<TemplateLookup> {
        Ok(TemplateLookup {
            names: self.template_names.bounded_values("templateNames", InterfaceName::from_v5)?,
            protocols: self.protocols.bounded_values("protocols", protocol)?,
        })
    }
}

/// An interface template: a protocol, and the requirements on the properties of the interfaces that use it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TemplateView {
    pub name: InterfaceName,
    pub protocol: Option<String>,
    pub property_requirements: Vec<PropertyRuleView>,
    pub created_at: Date,
    pub updated_at: Date,
}

/// A template's requirement on one property.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PropertyRuleView {
    pub name: String,
    pub mandatory: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "OneOf<ValidatorKind>")]
    pub validator: Option<ValidatorKind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub validator_params: Option<Vec<String>>,
}

impl TemplateView {
    /// Builds the view of an interface template.
    pub fn new(template: &Record<Interface>) -> Self {
        let rule = |PropertyRule { name, mandatory, validator }: &PropertyRule| PropertyRuleView {
            name: name.clone(),
            mandatory: *mandatory,
            validator: validator.as_ref().map(|validator| validator.kind),
            validator_params: validator.as_ref().map(|validator| validator.parameters.clone()),
        };
        Self {
            name: template.name.clone(),
            protocol: template.protocol.clone(),
            property_requirements: template.rules.iter().map(rule).collect(),
            created_at: Date(template.created_at),
            updated_at: Date(template.updated_at),
        }
    }
}
