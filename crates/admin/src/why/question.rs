//! The question that an operator asks about an orchestration.

use serde::Deserialize;

/// Which providers of a service would a consumer get?
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Question {
    /// A system's name, or `name@address:port` where several 4.6 systems share a name.
    pub consumer: String,
    /// The name of the service definition.
    pub service: String,
    /// The only provider or publisher to explain.
    pub provider: Option<String>,
    /// Whether `service` is an event type that the consumer is to receive.
    #[serde(default)]
    pub events: bool,
    #[serde(default)]
    pub filters: Filters,
}

/// What the consumer's request demands of a provider. The default demands nothing.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Filters {
    /// Whether to ask the store, which in Arrowhead 5 is the simple store, instead of making a dynamic request.
    pub store: bool,
    /// The acceptable interfaces, or interface templates.
    pub interfaces: Vec<String>,
    /// The acceptable versions. 4.6 takes at most one.
    pub versions: Vec<String>,
    /// The lowest acceptable version, in 4.6.
    pub min_version: Option<i32>,
    /// The highest acceptable version, in 4.6.
    pub max_version: Option<i32>,
    /// The pairs that the service's metadata must have. Arrowhead 5 reads a value that is JSON as JSON.
    pub metadata: Vec<(String, String)>,
    /// The acceptable security levels, or interface policies.
    pub securities: Vec<String>,
    /// The acceptable types of address, such as `IPV4`.
    pub address_types: Vec<String>,
    /// The properties that an interface must have, in Arrowhead 5.
    pub properties: Vec<(String, String)>,
    /// The operations that the consumer needs, in Arrowhead 5. An empty list means all.
    pub operations: Vec<String>,
    /// A time at which the service must not have expired, in Arrowhead 5.
    pub alive_at: Option<String>,
    /// The preferred providers.
    pub preferred: Vec<String>,
    /// Whether to accept only the preferred providers.
    pub only_preferred: bool,
    /// Whether to ask for a single provider.
    pub matchmaking: bool,
    /// For how many seconds the consumer wants the provider to itself. Nothing is reserved.
    pub exclusive: Option<u32>,
    /// Whether to accept only providers that can be reserved, in Arrowhead 5.
    pub only_exclusive: bool,
    /// Whether to accept only providers that accept a connection, in 4.6.
    pub ping: bool,
    /// The QoS requirements, in 4.6.
    pub qos: Vec<(String, String)>,
}
