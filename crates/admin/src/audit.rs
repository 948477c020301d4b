//! The audit trail: who changed which access rights, and which requests the cloud has recently refused.

use fletch_client::{Call, query};
use fletch_model::core_systems::service::Service::AuthorizationControl;
use serde::{Deserialize, Serialize};

use crate::Cloud;

/// An extract of the cloud's audit trail. The changes and the refusals are each sorted with the newest first.
#[derive(Serialize, Deserialize)]
pub struct Audit {
    pub changes: Vec<ChangeRow>,
    pub refusals: Vec<RefusalRow>,
}

/// One change to a rule, a policy, an identity, a neighbour or a key.
#[derive(Serialize, Deserialize)]
pub struct ChangeRow {
    at: String,
    by: String,
    action: String,
    kind: String,
    subject: String,
    detail: String,
}

/// A request that the cloud has refused or answered with no provider, and how many times.
#[derive(Serialize, Deserialize)]
pub struct RefusalRow {
    at: String,
    times: u64,
    caller: Option<String>,
    request: String,
    service: Option<String>,
    reason: String,
}

/// Fetches the newest audit entries that contain `text`: at most `limit` changes and `limit` refusals.
pub async fn fetch(cloud: &Cloud, limit: u32, text: &str) -> anyhow::Result<Audit> {
    let path = format!("{}/audit?limit={limit}&{}", cloud.authorization_management(), query("text", text));
    Ok(cloud.send_as(&Call::get(AuthorizationControl, path)).await?)
}
