//! A gateway's tunnels, which the reference calls sessions.

use fletch_model::Result;
use fletch_model::inter_cloud::tunnel::{TunnelEndpoint, TunnelId};
use fletch_model::names::{CloudName, ServiceName, SystemName};
use fletch_model::registry::SystemKey;
use fletch_model::time::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::wire::{Date, Text};

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SessionView<'a> {
    queue_id: String,
    consumer: Party,
    consumer_cloud: &'a CloudName,
    provider: Party,
    provider_cloud: &'a CloudName,
    service_definition: &'a ServiceName,
    session_started_at: Date,
    /// `null` at the provider's end.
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
    /// Only an entrance has a port.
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

/// A session as it was listed. Its id is enough.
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

#[derive(Serialize, JsonSchema)]
pub struct NotClosedView {
    pub port: u16,
    pub error: &'static str,
}
