//! The operator's routes for what acts later for an identity, in either generation.

use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::v5::core_systems::CoreSystem::ConsumerAuthorization;
use fletch_model::wire::owned::{OwnedListView, OwnedQuery};
use fletch_plumbing::answer::{self, Answer};
use fletch_plumbing::{Access, Query, Routes};

use crate::Authorization;

pub fn routes() -> Routes {
    let v5 = Routes::v5(ConsumerAuthorization.service("authorizationManagement", "/authorization/mgmt"));
    add_routes(Routes::v4("/authorization/mgmt"), Access::OPERATOR).and(add_routes(v5, Access::OperatorInPerson))
}

fn add_routes(routes: Routes, access: Access) -> Routes {
    routes.get("/owned", access, list, "List subscriptions, pushes, locks, logins and tokens").delete(
        "/owned",
        access,
        remove,
        "Remove a system's subscriptions, pushes, locks, logins and tokens",
    )
}

async fn list(authorization: Data<Authorization>, Query(query): Query<OwnedQuery>) -> Result<Answer<OwnedListView>> {
    answer::ok(&OwnedListView::new(authorization.context.database.owned(query.filter()?).await?))
}

/// Answers with what it has removed.
async fn remove(authorization: Data<Authorization>, Query(query): Query<OwnedQuery>) -> Result<Answer<OwnedListView>> {
    let filter = query.filter_for_removal()?;
    let removed = authorization.context.database.write(move |transaction| transaction.end_owned(&filter)).await?;
    answer::ok(&OwnedListView::new(removed))
}
