//! The settings of Arrowhead 5's discovery: who sees which instances, and which interfaces a registration may have.

use clap::builder::BoolishValueParser;
use fletch_model::core_systems::v5::{CoreSystem, DIRECT_DISCOVERERS};
use fletch_model::names::SystemName;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::template::AddressKeys;
use fletch_server::{Caller, Context};
use serde::Serialize;

#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Arrowhead 5 registry")]
#[serde(rename_all = "kebab-case")]
pub struct Discovery {
    /// Which service instances a lookup shows
    #[arg(long, env = "FLETCH_DISCOVERY_POLICY", value_name = "POLICY")]
    #[arg(default_value = "restricted", ignore_case = true)]
    discovery_policy: DiscoveryPolicy,

    /// The systems that see every instance under the restricted policy
    #[arg(long, env = "FLETCH_DIRECT_DISCOVERY", value_name = "NAME,...", default_values = DIRECT_DISCOVERERS)]
    #[arg(value_delimiter = ',', value_parser = SystemName::from_v5)]
    direct_discovery: Vec<SystemName>,

    /// Omit providers' addresses from service lookups, and devices' details from system lookups
    #[arg(long, env = "FLETCH_NO_VERBOSE_DISCOVERY", value_parser = BoolishValueParser::new())]
    pub no_verbose_discovery: bool,

    /// How to handle an interface whose template does not exist
    #[arg(long, env = "FLETCH_INTERFACE_POLICY", value_name = "POLICY")]
    #[arg(default_value = "restricted", ignore_case = true)]
    pub interface_policy: InterfacePolicy,

    /// The properties of an interface that hold its addresses
    #[arg(long, env = "FLETCH_ADDRESS_PROPERTIES", value_name = "NAME,...", default_values = AddressKeys::DEFAULT)]
    #[arg(value_delimiter = ',')]
    address_properties: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum, Serialize, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
enum DiscoveryPolicy {
    /// A lookup shows the instances whose metadata has "unrestrictedDiscovery": true. Operators see all instances
    Restricted,
    /// A lookup shows all instances
    Open,
}

#[derive(Clone, Copy, clap::ValueEnum, Serialize, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum InterfacePolicy {
    /// The interface is refused
    Restricted,
    /// The template is created, and requires the properties that this interface has
    Extendable,
    /// The template is created, and requires nothing
    Open,
}

impl Discovery {
    /// Keeps the offers that the discovery policy shows to `caller`. An unidentified caller sees only the authentication
    /// system's instances.
    pub fn keep_visible_to(&self, caller: &Caller, offers: &mut Vec<Offer>) {
        if caller.is_unidentified() {
            offers.retain(|offer| offer.provider.name == CoreSystem::Authentication.name());
        } else if !self.shows_all_to(caller) {
            offers.retain(|offer| offer.instance.is_open_to_discovery());
        }
    }

    /// Whether `caller` may look up every instance, and not only those that are open to discovery.
    fn shows_all_to(&self, caller: &Caller) -> bool {
        self.discovery_policy == DiscoveryPolicy::Open
            || caller.is_operator()
            || caller.name().is_some_and(|name| self.direct_discovery.contains(name))
    }

    /// The names of the interface properties that hold addresses (`--address-properties`).
    pub fn address_keys(&self) -> AddressKeys {
        AddressKeys(self.address_properties.iter().map(|name| name.trim().to_owned()).collect())
    }

    /// Makes the discovery settings readable through Arrowhead 5's `get-config`.
    pub fn publish(&self, context: &Context) {
        context.publish_setting("service.discovery.policy", self.discovery_policy);
        context.publish_setting("discovery.verbose", !self.no_verbose_discovery);
        context.publish_setting("service.discovery.interface.policy", self.interface_policy);
        context.publish_setting("service.address.alias", self.address_keys().0.join(","));
    }
}
