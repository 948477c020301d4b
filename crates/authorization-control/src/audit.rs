//! Reading and trimming the audit trail.

use std::time::Duration;

use actix_web::web::Data;
use fletch_api::operation::Query;
use fletch_api::wire::audit::{AuditQuery, AuditView};
use fletch_api::{v4, v5};
use fletch_model::Result;
use fletch_server::{Caller, Context, Routes};

use crate::Authorization;

const CLEAN_UP_EVERY: Duration = Duration::from_mins(10);

/// The operator's route for reading the audit trail, in both API versions.
pub fn routes() -> Routes {
    Routes::default()
        .serve(&v4::operations::authorization_management::READ_AUDIT, read)
        .serve(&v5::operations::authorization::READ_AUDIT, read)
}

/// Starts the background task that deletes old audit entries.
pub fn start_clean_up(context: Data<Context>) {
    fletch_server::repeat(CLEAN_UP_EVERY, async move || {
        let Some(now) = context.clock.steady_now() else { return Ok(()) };
        context.database.delete_old_changes(now).await
    });
}

async fn read(authorization: Data<Authorization>, _: Caller, Query(query): Query<AuditQuery>) -> Result<AuditView> {
    Ok(AuditView::new(&authorization.context.database.read_audit(query.search()?).await?))
}
