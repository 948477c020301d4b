//! A gateway's tunnels, which the reference implementation calls sessions.

use fletch_model::Result;
use fletch_model::inter_cloud::tunnel::{TunnelEndpoint, TunnelId};
use fletch_model::names::{CloudName, ServiceName, SystemName};
use fletch_model::registry::SystemKey;
use fletch_model::time::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::wire::{Date, Text};

/// An open tunnel between a consumer and a provider of different clouds.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SessionView {
    /// The id of the tunnel.
    pub queue_id: String,
    pub consumer: SessionSystemView,
    pub consumer_cloud: CloudName,
    pub provider: SessionSystemView,
    pub provider_cloud: CloudName,
    pub service_definition: ServiceName,
    pub session_started_at: Date,
    /// The gateway's port that the consumer connects to, or `null` at the provider's end of the tunnel.
    pub consumer_server_socket_port: Option<u16>,
}

/// The consumer or the provider of a tunnel.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SessionSystemView {
    pub system_name: SystemName,
    pub address: String,
    pub port: u16,
}

impl SessionView {
    /// Describes this gateway's end of a tunnel. `port` is `Some` at the entrance, in the consumer's cloud, and `None`
    /// at the exit.
    pub fn new(
        id: TunnelId,
        endpoint: &TunnelEndpoint,
        own_cloud: &CloudName,
        port: Option<u16>,
        start: Timestamp,
    ) -> Self {
        let system = |SystemKey { name, address, port }| SessionSystemView { system_name: name, address, port };
        let other_cloud = &endpoint.neighbour.name;
        let (consumer_cloud, provider_cloud) =
            if port.is_some() { (own_cloud, other_cloud) } else { (other_cloud, own_cloud) };
        Self {
            queue_id: id.to_string(),
            consumer: system(endpoint.consumer.clone()),
            consumer_cloud: consumer_cloud.clone(),
            provider: system(endpoint.offer.provider.key()),
            provider_cloud: provider_cloud.clone(),
            service_definition: endpoint.offer.definition.name.clone(),
            session_started_at: Date(start),
            consumer_server_socket_port: port,
        }
    }
}

/// The tunnel to close. A session can be sent as it was listed, but only its `queueId` is read.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["queueId"]))]
pub struct SessionForm {
    pub queue_id: Text,
}

impl SessionForm {
    /// Reads the id of the tunnel from the field `queueId`.
    pub fn id(&self) -> Result<TunnelId> {
        self.queue_id.required("queueId", TunnelId::parse)
    }
}

/// A port whose tunnel could not be closed, and the reason.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct NotClosedView {
    pub port: u16,
    pub error: String,
}
