//! The routes for the records of relays, as in the reference implementation.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, ListBody, Path, Query};
use fletch_api::v4::clouds::{RELAY_SORT_FIELDS, RelayForm, RelayView, non_empty_batch};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::wire::{Number, Object, Text};
use fletch_model::clouds::relay::Relay;
use fletch_model::names::Generation::V4;
use fletch_model::record::Id;
use fletch_model::{Error, Result};
use fletch_server::Caller;

use crate::{Gatekeeper, records};

/// Lists one page of the relays.
pub async fn list(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    Query(form): Query<PagingForm>,
) -> Result<ListView<RelayView>> {
    let paging = form.paging()?;
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    let page = paging.select(cloud_index.relays.all(V4), RELAY_SORT_FIELDS)?;
    Ok(ListView::of_page(page, |relay| RelayView::new(relay)))
}

/// Returns the relay with the id in the path.
pub async fn show(gatekeeper: Data<Gatekeeper>, _: Caller, Path(id): Path<Id<Relay>>) -> Result<RelayView> {
    Ok(RelayView::new(gatekeeper.cloud_index.fresh().await?.relays.require(V4, id)?))
}

/// Finds a relay by its address and port.
pub async fn find(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    Path((address, port)): Path<(Text, Number)>,
) -> Result<RelayView> {
    let wanted = RelayForm { address, port, ..RelayForm::default() }.relay()?;
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    let relay = cloud_index.relays.group(&(wanted.address.clone(), wanted.port)).first();
    Ok(RelayView::new(relay.ok_or_else(|| Error::unknown(&wanted))?))
}

/// Creates a batch of relays in one transaction.
pub async fn create(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    ListBody(forms): ListBody<Object<RelayForm>>,
) -> Result<Created<ListView<RelayView>>> {
    let relays = non_empty_batch(&forms, RelayForm::relay)?;
    let database = &gatekeeper.context.database;
    let adding = database
        .write(|transaction| relays.into_iter().map(|relay| records::save_relay(transaction, None, relay)).collect());
    let added: Vec<_> = adding.await?;
    Ok(Created(added.iter().map(|relay| RelayView::new(relay)).collect()))
}

/// Replaces the relay with the id in the path.
pub async fn replace(
    gatekeeper: Data<Gatekeeper>,
    _: Caller,
    (Path(id), Body(form)): (Path<Id<Relay>>, Body<RelayForm>),
) -> Result<RelayView> {
    let relay = form.relay()?;
    let database = &gatekeeper.context.database;
    let replaced = database.write(move |transaction| records::save_relay(transaction, Some(id), relay)).await?;
    Ok(RelayView::new(&replaced))
}

/// Deletes the relay with the id in the path. An unknown id is not an error.
pub async fn delete(gatekeeper: Data<Gatekeeper>, _: Caller, Path(id): Path<Id<Relay>>) -> Result<Done> {
    gatekeeper.context.database.write(move |transaction| transaction.delete(id)).await?;
    Ok(Done)
}
