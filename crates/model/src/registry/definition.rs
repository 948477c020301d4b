//! Service definitions and interfaces: the names that instances refer to.

use serde::{Deserialize, Serialize};

use super::name_key;
use super::template::PropertyRule;
use crate::names::{Generation, InterfaceName, NameMapping, ServiceName};
use crate::record::Kind;

/// The name of a service, which the instances of any number of providers refer to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ServiceDefinition {
    pub generation: Generation,
    pub name: ServiceName,
}

impl Kind for ServiceDefinition {
    const NOUN: &'static str = "service definition";
    type Group = (Generation, ServiceName);

    fn group(&self) -> Self::Group {
        (self.generation, self.name.clone())
    }

    fn normalised_name(&self) -> Option<String> {
        self.name.normalised_name(self.generation)
    }

    fn generation(&self) -> Generation {
        self.generation
    }

    fn natural_key(&self) -> Option<String> {
        Some(name_key(self.generation, self.name.as_str()))
    }
}

/// An interface that service instances can be bound to. In 4.6 an interface is only a name. In Arrowhead 5 it is a
/// template, with a protocol and rules for properties.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Interface {
    pub generation: Generation,
    pub name: InterfaceName,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub protocol: Option<String>,
    /// The template's rules for properties. Only the registry checks properties, so offers are sent to other services
    /// without the rules.
    #[serde(skip)]
    pub rules: Vec<PropertyRule>,
}

impl Interface {
    /// Creates a 4.6 interface, which has only a name.
    pub fn v4(name: InterfaceName) -> Self {
        Self { generation: Generation::V4, name, protocol: None, rules: Vec::new() }
    }
}

impl Kind for Interface {
    const NOUN: &'static str = "interface";
    type Group = (Generation, InterfaceName);

    fn group(&self) -> Self::Group {
        (self.generation, self.name.clone())
    }

    fn generation(&self) -> Generation {
        self.generation
    }

    fn natural_key(&self) -> Option<String> {
        Some(name_key(self.generation, self.name.as_str()))
    }
}
