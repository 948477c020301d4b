//! Reading and trimming the audit trail.

use std::time::Duration;

use actix_web::web::Data;
use fletch_api::wire::audit::{AuditQuery, AuditView};
use fletch_model::Result;
use fletch_model::core_systems::v5::CoreSystem::ConsumerAuthorization;
use fletch_model::time::Timestamp;
use fletch_server::answer::{self, Answer};
use fletch_server::{Access, Context, Query, Routes};

use crate::Authorization;

const SUMMARY: &str = "Read the newest changes of rights, and the recent refusals";
const CLEAN_UP_EVERY: Duration = Duration::from_mins(10);

/// The operator's route for reading the audit trail, in both API versions.
pub fn routes() -> Routes {
    let v5 = Routes::v5(ConsumerAuthorization.service("authorizationManagement", "/authorization/mgmt"));
    let v4 = Routes::v4("/authorization/mgmt");
    v4.get("/audit", Access::OPERATOR, read, SUMMARY).and(v5.get("/audit", Access::OperatorInPerson, read, SUMMARY))
}

/// Starts the background task that deletes old audit entries.
pub fn start_clean_up(context: Data<Context>) {
    fletch_server::repeat(CLEAN_UP_EVERY, async move || context.database.forget_old_changes(Timestamp::now()).await);
}

async fn read(
    authorization: Data<Authorization>,
    Query(query): Query<AuditQuery>,
) -> Result<Answer<AuditView<'static>>> {
    answer::ok(&AuditView::new(&authorization.context.database.read_audit(query.search()?).await?))
}
