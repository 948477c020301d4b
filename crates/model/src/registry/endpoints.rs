//! The endpoints at which an offer can be probed.

use serde_json::Value;

use super::catalog::{Offer, OfferedInterface};
use crate::address::{Address, AddressType};
use crate::inventory::health::{Endpoint, Outage};
use crate::names::Generation;

/// The protocols whose providers accept TCP connections. Of any other, a failed connection would prove nothing.
const TCP_PROTOCOLS: [&str; 10] = ["http", "https", "ws", "wss", "websocket", "grpc", "opc", "opcua", "tcp", "tls"];

impl Offer {
    /// Returns the endpoints at which the provider itself accepts TCP connections for this offer.
    pub fn tcp_endpoints(&self) -> Vec<Endpoint> {
        let Self { instance, provider, interfaces, .. } = self.as_registered();
        let mut over_tcp = interfaces.iter().filter(|offered| offered.is_over_tcp());
        let mut endpoints: Vec<_> = match instance.generation {
            Generation::V4 => {
                Vec::from_iter(over_tcp.next().and(provider.endpoint()).map(|(address, port)| (address.clone(), port)))
            }
            Generation::V5 => over_tcp.filter_map(OfferedInterface::endpoints).flatten().collect(),
        };
        endpoints.retain(|(address, port)| *port != 0 && address.kind() != AddressType::Mac);
        endpoints
    }

    /// Whether this offer has TCP endpoints, and the provider's `outage` covers them all.
    pub fn is_down(&self, outage: &Outage) -> bool {
        let endpoints = self.tcp_endpoints();
        !endpoints.is_empty() && endpoints.iter().all(|endpoint| outage.endpoints.contains(endpoint))
    }
}

impl OfferedInterface {
    /// An MQTT interface has the protocol `tcp` too, but its address is the broker's.
    fn is_over_tcp(&self) -> bool {
        let name = self.interface.name.as_str().to_ascii_lowercase();
        let protocol = self.interface.protocol.as_deref().unwrap_or(&name);
        let first_word = protocol.split(['-', '_', '.']).next().unwrap_or_default();
        TCP_PROTOCOLS.iter().any(|known| first_word.eq_ignore_ascii_case(known)) && !name.contains("mqtt")
    }

    /// Reads the endpoints in the properties of an Arrowhead 5 interface.
    fn endpoints(&self) -> Option<impl Iterator<Item = Endpoint>> {
        let properties = self.binding.properties.as_ref()?;
        let port = properties.get("accessPort")?.as_u64()?.try_into().ok()?;
        let addresses = properties.get("accessAddresses")?.as_array()?.iter().filter_map(Value::as_str);
        Some(addresses.filter_map(move |text| Some((Address::from_v5(text).ok()?, port))))
    }
}
