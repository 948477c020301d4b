//! The subscriptions, pushes, queued events, locks, logins and tokens that act later for a system.

use anyhow::ensure;
use fletch_api::wire::owned::{OwnedListView, OwnedView};
use fletch_client::{Call, query};
use fletch_model::authorization::owned::OwnedKind;
use fletch_model::core_systems::service::Service::AuthorizationControl;
use fletch_model::identity::revocation::HolderName;
use fletch_model::names::SystemName;
use serde::Serialize;

use crate::Cloud;
use crate::error::Misuse;

/// Selects owned records. A field that is `None` matches every record.
pub struct Filter {
    /// The system that a record depends on, in any spelling of its name.
    pub name: Option<HolderName>,
    pub kind: Option<OwnedKind>,
    /// The id of one record, which needs `kind` too.
    pub id: Option<i64>,
}

/// One record that acts later for a system.
#[derive(Serialize)]
pub struct OwnedRow {
    kind: OwnedKind,
    id: i64,
    owner: Option<SystemName>,
    detail: String,
    key: Option<String>,
    until: Option<String>,
}

/// Fetches the records that `filter` selects.
pub async fn list(cloud: &Cloud, filter: &Filter) -> anyhow::Result<Vec<OwnedRow>> {
    send(cloud, Call::get(AuthorizationControl, path(cloud, filter))).await
}

/// Removes the records that `filter` selects, and returns them.
///
/// Fails if there are none, so that a misspelt name does not look like a success.
pub async fn remove(cloud: &Cloud, filter: &Filter) -> anyhow::Result<Vec<OwnedRow>> {
    let rows = send(cloud, Call::delete(AuthorizationControl, path(cloud, filter))).await?;
    let advice = "`fletch owned list` shows what there is";
    ensure!(!rows.is_empty(), Misuse(format!("nothing fits, so nothing was removed; {advice}")));
    Ok(rows)
}

fn path(cloud: &Cloud, Filter { name, kind, id }: &Filter) -> String {
    let parameters = [
        name.as_ref().map(|name| query("name", name.as_str())),
        kind.map(|kind| query("kind", &kind.to_string())),
        id.map(|id| query("id", &id.to_string())),
    ];
    format!("{}/owned?{}", cloud.authorization_management(), Vec::from_iter(parameters.into_iter().flatten()).join("&"))
}

async fn send(cloud: &Cloud, call: Call) -> anyhow::Result<Vec<OwnedRow>> {
    let answer: OwnedListView = cloud.send_as(&call).await?;
    let row = |OwnedView { kind, id, owner, detail, key, until }| OwnedRow {
        kind,
        id,
        owner,
        detail,
        key: key.map(|key| key.short().to_owned()),
        until,
    };
    Ok(answer.owned.into_iter().map(row).collect())
}
