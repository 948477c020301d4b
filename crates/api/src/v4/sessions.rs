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
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SessionView<'a> {
    /// The id of the tunnel.
    queue_id: String,
    consumer: Party,
    consumer_cloud: &'a CloudName,
    provider: Party,
    provider_cloud: &'a CloudName,
    service_definition: &'a ServiceName,
    session_started_at: Date,
    /// The gateway's port that the consumer connects to, or `null` at the provider's end of the tunnel.
    consumer_server_socket_port: Option<u16>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Party {
    system_name: SystemName,
    address: String,
    port: u16,
}

impl<'a> SessionView<'a> {
    /// Describes this gateway's end of a tunnel. `port` is `Some` at the entrance, in the consumer's cloud, and `None`
    /// at the exit.
    pub fn new(
        id: TunnelId,
        passage: &'a TunnelEndpoint,
        own: &'a CloudName,
        port: Option<u16>,
        start: Timestamp,
    ) -> Self {
        let party = |SystemKey { name, address, port }| Party { system_name: name, address, port };
        let other = &passage.neighbour.name;
        let (consumer_cloud, provider_cloud) = if port.is_some() { (own, other) } else { (other, own) };
        Self {
            queue_id: id.to_string(),
            consumer: party(passage.consumer.clone()),
            consumer_cloud,
            provider: party(passage.offer.provider.key()),
            provider_cloud,
            service_definition: &passage.offer.definition.name,
            session_started_at: Date(start),
            consumer_server_socket_port: port,
        }
    }
}

/// The tunnel to close. A session can be sent as it was listed, but only its `queueId` is read.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct SessionForm {
    queue_id: Text,
}

impl SessionForm {
    pub fn id(&self) -> Result<TunnelId> {
        self.queue_id.required("queueId", TunnelId::parse)
    }
}

/// A port whose tunnel could not be closed, and the reason.
#[derive(Serialize, JsonSchema)]
pub struct NotClosedView {
    pub port: u16,
    pub error: &'static str,
}
