//! The registry: systems, devices, service definitions, interfaces and the instances that join them, and how a query
//! chooses among them.

pub mod catalog;
mod definition;
pub mod description;
pub mod device;
mod endpoints;
mod instance;
pub mod instance_id;
mod java_pattern;
mod pattern;
pub mod query;
pub mod reference;
pub mod requirement;
mod security;
mod system;
pub mod template;

pub use self::definition::{Interface, ServiceDefinition};
pub use self::instance::{Binding, MAX_INTERFACES, Registration, ServiceInstance, UNRESTRICTED_DISCOVERY, Version};
pub use self::security::{Security, TokenVariant};
pub use self::system::{MAX_KEY_LENGTH, System, SystemKey};
use crate::names::Generation;

/// The metadata of a record, which is any JSON object. 4.6 writes only string values.
pub type Metadata = serde_json::Map<String, serde_json::Value>;

/// Builds the natural key of a record that is unique by name. Within one generation, names that differ only in letter
/// case have the same key.
pub fn name_key(generation: Generation, name: &str) -> String {
    format!("{}|{}", generation.number(), name.to_ascii_lowercase())
}
