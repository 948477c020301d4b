//! Arrowhead 5's interface templates, which say what properties an interface must have.

mod address_keys;
mod validator;

use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use self::address_keys::AddressKeys;
pub use self::validator::{Validator, ValidatorKind};
use super::{Interface, Metadata};
use crate::address::Address;
use crate::names::{Generation, InterfaceName};
use crate::{Error, Result, quoted};

/// The name of the built-in template for plain HTTP.
pub const GENERIC_HTTP: &str = "generic_http";
/// The name of the built-in template for HTTPS.
pub const GENERIC_HTTPS: &str = "generic_https";

/// A function that parses an address, and refuses any that this cloud does not accept.
pub type AddressParser<'a> = &'a dyn Fn(&str) -> Result<Address>;

/// A template's rule for one property. A rule is stored as JSON, so its format must not change.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PropertyRule {
    pub name: String,
    pub mandatory: bool,
    pub validator: Option<Validator>,
}

impl Interface {
    /// Returns the templates that every cloud starts with, for HTTP and MQTT with and without TLS.
    pub fn built_in() -> [Self; 4] {
        let rule = |name: &str, kind: Option<ValidatorKind>, parameters: &[&str]| PropertyRule {
            name: name.into(),
            mandatory: true,
            validator: kind.map(|kind| Validator { kind, parameters: parameters.iter().map(|&p| p.into()).collect() }),
        };
        let http = [
            rule("basePath", None, &[]),
            PropertyRule { mandatory: false, ..rule("operations", Some(ValidatorKind::HttpOperations), &[]) },
        ];
        let mqtt = [
            rule("baseTopic", None, &[]),
            rule("operations", Some(ValidatorKind::NotEmptyStringSet), &[validator::OPERATION]),
        ];
        let access = [
            rule("accessAddresses", Some(ValidatorKind::NotEmptyAddressList), &[]),
            rule("accessPort", Some(ValidatorKind::Port), &[]),
        ];
        let template = |name: &str, protocol: &str, rules: &[PropertyRule]| {
            Self::template(InterfaceName::from_stored(name.into()), protocol.into(), [&access, rules].concat())
        };
        [
            template(GENERIC_HTTP, "http", &http),
            template(GENERIC_HTTPS, "https", &http),
            template("generic_mqtt", "tcp", &mqtt),
            template("generic_mqtts", "ssl", &mqtt),
        ]
    }

    /// Creates an Arrowhead 5 interface template.
    pub fn template(name: InterfaceName, protocol: String, rules: Vec<PropertyRule>) -> Self {
        Self { generation: Generation::V5, name, protocol: Some(protocol), rules }
    }

    /// Validates `properties` against this template, and rewrites them in their stored spelling. A null counts as
    /// absent. Properties that no rule names are kept unchanged.
    pub fn normalise(&self, properties: &mut Metadata, address: AddressParser) -> Result<()> {
        for PropertyRule { name, mandatory, validator } in &self.rules {
            match (properties.get_mut(name).filter(|value| !value.is_null()), validator) {
                (None, _) if *mandatory => {
                    let name = quoted(name);
                    return Err(Error::Malformed(format!("the template {} needs the property {name}", self.name)));
                }
                (Some(value), Some(validator)) => {
                    *value = validator.normalised(value, address).map_err(|error| error.within(&quoted(name)))?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

fn text_of(value: &Value) -> Result<&str> {
    let text = value.as_str().map(str::trim).filter(|text| !text.is_empty());
    text.ok_or_else(|| is_not(value, "text, or is blank"))
}

fn is_not(value: &Value, expected: impl std::fmt::Display) -> Error {
    Error::Malformed(format!("{} is not {expected}", quoted(&value.to_string())))
}
