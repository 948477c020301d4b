//! Translating records for the other generation. A translated record keeps its id. Whatever the other generation cannot
//! express faithfully is left out.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::address::{Address, AddressType};
use crate::names::Generation::{V4, V5};
use crate::names::{InterfaceName, NameMapping, ServiceName, SystemName};
use crate::record::{Record, Shared};
use crate::registry::catalog::{Offer, OfferedInterface};
use crate::registry::template::{GENERIC_HTTP, GENERIC_HTTPS};
use crate::registry::{
    Binding, Interface, Metadata, Security, ServiceDefinition, ServiceInstance, System, TokenVariant,
    UNRESTRICTED_DISCOVERY, Version,
};
use crate::time::Timestamp;

/// The interfaces that cross the bridge, each as its 4.6 name, its Arrowhead 5 template and that template's protocol.
const INTERFACES: [(&str, &str, &str); 2] =
    [("HTTP-SECURE-JSON", GENERIC_HTTPS, "https"), ("HTTP-INSECURE-JSON", GENERIC_HTTP, "http")];

/// The token variant under which Arrowhead 5 sees a 4.6 token, which is a JSON web token signed with RSA and SHA-512.
pub const V4_TOKEN: TokenVariant = TokenVariant::RsaSha512;

/// The port that 4.6 shows for an Arrowhead 5 system, which has no port of its own.
const NO_PORT: u16 = 0;

/// Translates a system for the other generation, where it is called `name`.
pub fn system(original: &Record<System>, name: SystemName) -> Record<System> {
    let (base, convert): (_, fn(&Metadata) -> Metadata) = match original.generation {
        V4 => (
            System { version: Some(Version::default()), ..System::new(V5, name, original.addresses.clone()) },
            metadata_in_v5,
        ),
        V5 => {
            let (address, port) = endpoint_in_v4(&original.addresses).unzip();
            (System { port, ..System::new(V4, name, address.into_iter().cloned().collect()) }, metadata_in_v4)
        }
    };
    original.holding(System {
        metadata: original.metadata.as_ref().map(convert),
        managed_metadata: original.managed_metadata.as_ref().map(convert),
        is_unregistered: original.is_unregistered,
        ..base
    })
}

/// Returns the address and port that 4.6 lists for an Arrowhead 5 system with these addresses. The address is the first
/// that is not a MAC address, or else the first of all. The port is 0.
pub fn endpoint_in_v4(addresses: &[Address]) -> Option<(&Address, u16)> {
    let callable = addresses.iter().filter(|address| address.kind() != AddressType::Mac);
    callable.chain(addresses).next().map(|address| (address, NO_PORT))
}

/// Returns the consumer of a 4.6 rule as listings show it. An Arrowhead 5 consumer is translated even while it cannot
/// cross the bridge, because the operator must see the rules that could apply again.
pub fn consumer_in_rule(consumer: &Shared<System>) -> Shared<System> {
    let name = (consumer.generation == V5).then(|| consumer.name.across(V5)).flatten();
    name.map_or_else(|| consumer.clone(), |name| Arc::new(system(consumer, name)))
}

/// Translates a service definition for the other generation, where it is called `name`.
pub fn definition(original: &Record<ServiceDefinition>, name: ServiceName) -> Shared<ServiceDefinition> {
    Arc::new(original.holding(ServiceDefinition { generation: original.generation.other(), name }))
}

/// Translates an offer for the other generation, where its provider and service have the given names.
///
/// A 4.6 entry has one address and one security level, so each interface of an Arrowhead 5 instance becomes an offer of
/// its own. The result is empty if the instance has expired or cannot be translated.
pub fn offers(original: &Offer, provider: SystemName, service: ServiceName, now: Timestamp) -> Vec<Offer> {
    let provider = system(&original.provider, provider);
    let definition = definition(&original.definition, service);
    match original.instance.generation {
        _ if original.instance.expires_at.is_some_and(|end| end < now) => Vec::new(),
        V4 => offer_in_v5(original, provider, definition).into_iter().collect(),
        V5 => original
            .interfaces
            .iter()
            .filter_map(|offered| offer_in_v4(original, offered, &provider, &definition))
            .collect(),
    }
}

pub(crate) fn version_in_v5(version: &Version) -> Option<Version> {
    Version::from_v5(version.as_str()).ok()
}

/// Translates `2.0.0` to 2. A version such as `2.1.0` has no 4.6 equivalent.
fn version_in_v4(version: &Version) -> Option<Version> {
    let major = Version::from_v4(version.as_str().strip_suffix(".0.0")?.parse().ok()?);
    (version_in_v5(&major).as_ref() == Some(version)).then_some(major)
}

fn offer_in_v5(original: &Offer, provider: Record<System>, definition: Shared<ServiceDefinition>) -> Option<Offer> {
    let (address, port) = original.provider.endpoint().filter(|(_, port)| *port != NO_PORT)?;
    let properties = json!({ "accessAddresses": [address], "accessPort": port, "basePath": original.instance.uri });
    let properties = properties.as_object().cloned().map(Arc::new);
    let cross = |OfferedInterface { interface, binding }: &OfferedInterface| {
        let (_, template, protocol) = INTERFACES.into_iter().find(|(name, ..)| *name == interface.name.as_str())?;
        let security = match binding.security {
            // A 4.6 token is for one interface, and Arrowhead 5 can carry only one token.
            Security::Token if template != GENERIC_HTTPS => return None,
            Security::Token => Security::TokenOf(V4_TOKEN),
            same => same,
        };
        let template = Interface::template(InterfaceName::from_stored(template.into()), protocol.into(), Vec::new());
        let binding = Binding { interface: interface.id, security, properties: properties.clone() };
        Some(OfferedInterface { interface: Arc::new(interface.holding(template)), binding })
    };
    let instance = ServiceInstance {
        generation: V5,
        uri: String::new(),
        version: version_in_v5(&original.instance.version)?,
        metadata: original.instance.metadata.as_ref().map(metadata_in_v5),
        ..original.instance.value.clone()
    };
    let (origin, interfaces) =
        original.interfaces.iter().filter_map(|offered| Some((offered.clone(), cross(offered)?))).unzip();
    assemble_offer(Offer { interfaces: origin, ..original.clone() }, instance, provider, definition, interfaces)
}

fn offer_in_v4(
    original: &Offer,
    offered: &OfferedInterface,
    provider: &Record<System>,
    definition: &Shared<ServiceDefinition>,
) -> Option<Offer> {
    let OfferedInterface { interface, binding } = offered;
    let (name, ..) = INTERFACES.into_iter().find(|(_, template, _)| *template == interface.name.as_str())?;
    let property = |key| binding.properties.as_ref()?.get(key);
    let address =
        property("accessAddresses")?.as_array()?.iter().find_map(|value| Address::parse(value.as_str()?).ok())?;
    let port = property("accessPort")?.as_u64()?.try_into().ok()?;
    let provider = provider.holding(System { addresses: vec![address], port: Some(port), ..provider.value.clone() });
    let instance = ServiceInstance {
        generation: V4,
        uri: property("basePath")?.as_str()?.to_owned(),
        version: version_in_v4(&original.instance.version)?,
        metadata: original.instance.metadata.as_ref().map(metadata_in_v4),
        ..original.instance.value.clone()
    };
    let security = binding.security.token_variant().map_or(binding.security, |_| Security::Token);
    let crossed = OfferedInterface {
        interface: Arc::new(interface.holding(Interface::v4(InterfaceName::from_stored(name.into())))),
        binding: Binding { interface: interface.id, security, properties: None },
    };
    let origin = Offer { interfaces: vec![offered.clone()], ..original.clone() };
    assemble_offer(origin, instance, provider, definition.clone(), vec![crossed])
}

/// Assembles a translated offer, or returns `None` if it has no interface.
fn assemble_offer(
    origin: Offer,
    mut instance: ServiceInstance,
    provider: Record<System>,
    definition: Shared<ServiceDefinition>,
    interfaces: Vec<OfferedInterface>,
) -> Option<Offer> {
    instance.bindings = interfaces.iter().map(|offered| offered.binding.clone()).collect();
    let offer = Offer::new(Arc::new(origin.instance.holding(instance)), Arc::new(provider), definition, interfaces);
    (!offer.interfaces.is_empty()).then(|| Offer { origin: Some(Box::new(origin)), ..offer })
}

/// Translates 4.6 metadata. Keys with a dot are dropped, because Arrowhead 5 does not allow them. 4.6 has only strings,
/// so `"true"` under [`UNRESTRICTED_DISCOVERY`] becomes the boolean.
fn metadata_in_v5(original: &Metadata) -> Metadata {
    let pair = |(key, value): (&String, &Value)| {
        let is_open =
            key == UNRESTRICTED_DISCOVERY && value.as_str().is_some_and(|text| text.eq_ignore_ascii_case("true"));
        (key.clone(), if is_open { true.into() } else { value.clone() })
    };
    original.iter().filter(|(key, _)| !key.contains('.')).map(pair).collect()
}

fn metadata_in_v4(original: &Metadata) -> Metadata {
    let pair = |(key, value): (&String, &Value)| match value {
        Value::String(_) => Some((key.clone(), value.clone())),
        Value::Number(_) | Value::Bool(_) => Some((key.clone(), value.to_string().into())),
        Value::Null | Value::Array(_) | Value::Object(_) => None,
    };
    original.iter().filter_map(pair).collect()
}
