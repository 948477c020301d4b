//! The operator's routes for owned items: the subscriptions, pushes, queued events, locks, logins and tokens that act
//! later on a system's behalf.

use actix_web::web::Data;
use fletch_api::wire::owned::{OwnedListView, OwnedQuery};
use fletch_model::Result;
use fletch_model::core_systems::v5::CoreSystem::ConsumerAuthorization;
use fletch_server::answer::{self, Answer};
use fletch_server::{Access, Query, Routes};

use crate::Authorization;

/// The routes that list and remove owned items, in both API versions.
pub fn routes() -> Routes {
    let v5 = Routes::v5(ConsumerAuthorization.service("authorizationManagement", "/authorization/mgmt"));
    add_routes(Routes::v4("/authorization/mgmt"), Access::OPERATOR).and(add_routes(v5, Access::OperatorInPerson))
}

fn add_routes(routes: Routes, access: Access) -> Routes {
    routes.get("/owned", access, list, "List subscriptions, pushes, queued events, locks, logins and tokens").delete(
        "/owned",
        access,
        remove,
        "Remove a system's subscriptions, pushes, queued events, locks, logins and tokens",
    )
}

async fn list(authorization: Data<Authorization>, Query(query): Query<OwnedQuery>) -> Result<Answer<OwnedListView>> {
    let (filter, context) = (query.filter()?, &authorization.context);
    let mut owned = context.database.owned(filter.clone()).await?;
    let standing = context.standing.fresh().await?;
    owned.extend(authorization.event_queues.owned(&filter, &standing).await?);
    answer::ok(&OwnedListView::new(owned))
}

/// Removes the matching items and responds with them. Subscriptions are removed before queued events, so that no new
/// event is queued for them.
async fn remove(authorization: Data<Authorization>, Query(query): Query<OwnedQuery>) -> Result<Answer<OwnedListView>> {
    let filter = query.filter_for_removal()?;
    let for_records = filter.clone();
    let mut removed =
        authorization.context.database.write(move |transaction| transaction.end_owned(&for_records)).await?;
    removed.extend(authorization.event_queues.end_owned(&filter).await?);
    answer::ok(&OwnedListView::new(removed))
}
