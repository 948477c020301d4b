//! Reading whom Arrowhead 5's Blacklist has banned. Fletch serves none of its routes, so they have no operations.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::Context;
use fletch_api::v5::listing::EntriesView;
use fletch_client::Transport;
use fletch_client::tls::client_builder_for_v5;
use fletch_model::names::SystemName;
use fletch_model::time::Timestamp;
use serde::Deserialize;
use serde_json::{Value, json};

use super::system::JavaSystem;

const TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct BanView {
    system_name: SystemName,
}

/// Fetches the names that are banned now from the Blacklist at `authority`, as the holder of `bearer_token`.
pub(super) async fn fetch(
    transport: &Transport,
    authority: &str,
    bearer_token: &str,
) -> anyhow::Result<BTreeSet<SystemName>> {
    let server = SystemName::from_v5(&JavaSystem::Blacklist.to_string())?;
    let client = client_builder_for_v5(transport, &[server])?.timeout(TIMEOUT).build()?;
    let url = format!("{}://{authority}/blacklist/mgmt/query", transport.scheme());
    let query = async |pagination: Value| {
        let form = json!({ "mode": "ACTIVES", "alivesAt": Timestamp::now().to_string(), "pagination": pagination });
        let answer = client.post(&url).bearer_auth(bearer_token).json(&form).send().await?;
        answer.error_for_status()?.json::<EntriesView<BanView>>().await
    };
    let unreadable = || format!("cannot read the bans of the Blacklist at {authority}");
    let EntriesView { mut entries, count } = query(Value::Null).await.with_context(unreadable)?;
    let size = entries.len().max(1);
    if entries.len() < count {
        for page in 0..count.div_ceil(size) {
            let pagination = json!({ "page": page, "size": size, "direction": "ASC", "sortField": "id" });
            entries.extend(query(pagination).await.with_context(unreadable)?.entries);
        }
    }
    Ok(entries.into_iter().map(|ban| ban.system_name).collect())
}
