//! The routes for the records of relays, as in the reference implementation.

use actix_web::web::Data;
use fletch_api::v4::clouds::{RELAY_SORT_FIELDS, RelayForm, RelayView, all_of};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::wire::Object;
use fletch_model::clouds::relay::Relay;
use fletch_model::names::Generation::V4;
use fletch_model::{Error, Result};
use fletch_server::answer::{self, Answer, Created, Done};
use fletch_server::{Form, Forms, PathId, PathNames, Query};

use crate::{Gatekeeper, records};

/// Lists one page of the relays.
pub async fn list(
    gatekeeper: Data<Gatekeeper>,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<RelayView<'static>>>> {
    let paging = form.paging()?;
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    let page = paging.select(cloud_index.relays.all(V4), RELAY_SORT_FIELDS)?;
    answer::ok(&ListView::of_page(page, |relay| RelayView::new(relay)))
}

/// Returns the relay with the id in the path.
pub async fn show(gatekeeper: Data<Gatekeeper>, PathId(id): PathId<Relay>) -> Result<Answer<RelayView<'static>>> {
    answer::ok(&RelayView::new(gatekeeper.cloud_index.fresh().await?.relays.require(V4, id)?))
}

/// Finds a relay by its address and port.
pub async fn find(
    gatekeeper: Data<Gatekeeper>,
    PathNames(form): PathNames<RelayForm>,
) -> Result<Answer<RelayView<'static>>> {
    let wanted = form.relay()?;
    let cloud_index = gatekeeper.cloud_index.fresh().await?;
    let relay = cloud_index.relays.group(&(wanted.address.clone(), wanted.port)).first();
    answer::ok(&RelayView::new(relay.ok_or_else(|| Error::unknown(&wanted))?))
}

/// Creates a batch of relays in one transaction.
pub async fn create(
    gatekeeper: Data<Gatekeeper>,
    Forms(forms): Forms<Object<RelayForm>>,
) -> Result<Created<ListView<RelayView<'static>>>> {
    let (relays, database) = (all_of(&forms, RelayForm::relay)?, &gatekeeper.context.database);
    let adding = database
        .write(|transaction| relays.into_iter().map(|relay| records::save_relay(transaction, None, relay)).collect());
    let added: Vec<_> = adding.await?;
    answer::created(&added.iter().map(|relay| RelayView::new(relay)).collect::<ListView<_>>())
}

/// Replaces the relay with the id in the path.
pub async fn replace(
    gatekeeper: Data<Gatekeeper>,
    PathId(id): PathId<Relay>,
    Form(form): Form<RelayForm>,
) -> Result<Answer<RelayView<'static>>> {
    let (relay, database) = (form.relay()?, &gatekeeper.context.database);
    let replaced = database.write(move |transaction| records::save_relay(transaction, Some(id), relay)).await?;
    answer::ok(&RelayView::new(&replaced))
}

/// Deletes the relay with the id in the path. An unknown id is not an error.
pub async fn delete(gatekeeper: Data<Gatekeeper>, PathId(id): PathId<Relay>) -> Result<Done> {
    gatekeeper.context.database.write(move |transaction| transaction.delete(id)).await?;
    answer::done()
}
