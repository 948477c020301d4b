//! The audit trail: who changed which access rights, and which requests the cloud has recently refused.

use fletch_api::operation::Query;
use fletch_api::v4::operations::authorization_management as v4;
use fletch_api::v5::operations::authorization as v5;
use fletch_api::wire::audit::{AuditQuery, AuditView};

use crate::Cloud;

/// Fetches the audit entries that `query` asks for.
pub async fn fetch(cloud: &Cloud, query: AuditQuery) -> anyhow::Result<AuditView> {
    Ok(cloud.call(cloud.served_operation(&v4::READ_AUDIT, &v5::READ_AUDIT), &Query(query)).await?)
}
