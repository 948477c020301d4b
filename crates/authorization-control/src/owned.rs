//! The operator's routes for owned items: the subscriptions, pushes, queued events, locks, logins and tokens that act
//! later on a system's behalf.

use actix_web::web::Data;
use fletch_api::operation::Query;
use fletch_api::wire::owned::{OwnedListView, OwnedQuery};
use fletch_api::{v4, v5};
use fletch_model::Result;
use fletch_server::{Caller, Routes};

use crate::Authorization;

/// The routes that list and remove owned items, in both API versions.
pub fn routes() -> Routes {
    Routes::default()
        .serve(&v4::operations::authorization_management::LIST_OWNED, list)
        .serve(&v4::operations::authorization_management::REMOVE_OWNED, remove)
        .serve(&v5::operations::authorization::LIST_OWNED, list)
        .serve(&v5::operations::authorization::REMOVE_OWNED, remove)
}

async fn list(authorization: Data<Authorization>, _: Caller, Query(query): Query<OwnedQuery>) -> Result<OwnedListView> {
    let filter = query.filter()?;
    let context = &authorization.context;
    let mut owned = context.database.owned(filter.clone()).await?;
    let standing = context.standing.fresh().await?;
    owned.extend(authorization.event_queues.owned(&filter, &standing).await?);
    Ok(OwnedListView::new(owned))
}

/// Removes the matching items and responds with them. Subscriptions are removed before queued events, so that no new
/// event is queued for them.
async fn remove(
    authorization: Data<Authorization>,
    _: Caller,
    Query(query): Query<OwnedQuery>,
) -> Result<OwnedListView> {
    let filter = query.filter_for_removal()?;
    let for_records = filter.clone();
    let mut removed =
        authorization.context.database.write(move |transaction| transaction.end_owned(&for_records)).await?;
    removed.extend(authorization.event_queues.end_owned(&filter).await?);
    Ok(OwnedListView::new(removed))
}
