//! The subscriptions, pushes, queued events, locks, logins and tokens that act later for a system.

use anyhow::ensure;
use fletch_api::operation::Query;
use fletch_api::v4::operations::authorization_management as v4;
use fletch_api::v5::operations::authorization as v5;
use fletch_api::wire::owned::{OwnedQuery, OwnedView};
use fletch_model::authorization::owned::OwnedKind;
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

impl Filter {
    fn query(&self) -> Query<OwnedQuery> {
        Query(OwnedQuery {
            name: self.name.as_ref().map(HolderName::as_str).into(),
            kind: self.kind.map(|kind| kind.to_string()).into(),
            id: self.id.into(),
        })
    }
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

impl From<OwnedView> for OwnedRow {
    fn from(OwnedView { kind, id, owner, detail, key, until }: OwnedView) -> Self {
        Self { kind, id, owner, detail, key: key.map(|key| key.short().to_owned()), until }
    }
}

/// Fetches the records that `filter` selects.
pub async fn list(cloud: &Cloud, filter: &Filter) -> anyhow::Result<Vec<OwnedRow>> {
    let listed = cloud.call(cloud.served_operation(&v4::LIST_OWNED, &v5::LIST_OWNED), &filter.query()).await?.owned;
    Ok(listed.into_iter().map(OwnedRow::from).collect())
}

/// Removes the records that `filter` selects, and returns them.
///
/// Fails if there are none, so that a misspelt name does not look like a success.
pub async fn remove(cloud: &Cloud, filter: &Filter) -> anyhow::Result<Vec<OwnedRow>> {
    let removed =
        cloud.call(cloud.served_operation(&v4::REMOVE_OWNED, &v5::REMOVE_OWNED), &filter.query()).await?.owned;
    let advice = "`fletch owned list` shows the records";
    ensure!(!removed.is_empty(), Misuse(format!("nothing matches, so nothing was removed; {advice}")));
    Ok(removed.into_iter().map(OwnedRow::from).collect())
}
