//! The operator's routes for the store.

use actix_web::web::Data;
use fletch_api::operation::{Body, Done, ListBody, Path, Query};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::store::{ConsumerForm, PrioritiesForm, SORT_FIELDS, StoreEntryForm, StoreEntryView};
use fletch_api::wire::Object;
use fletch_model::Result;
use fletch_model::names::Generation::V4;
use fletch_model::orchestration::OrchestrationIndex;
use fletch_model::orchestration::store::{StoreEntry, TOP};
use fletch_model::paging::Paging;
use fletch_model::record::{Id, Shared};
use fletch_model::registry::catalog::Withheld;
use fletch_server::Caller;

use crate::{Orchestrator, store};

/// Lists one page of all store entries.
pub async fn list(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    Query(form): Query<PagingForm>,
) -> Result<ListView<StoreEntryView>> {
    let paging = form.paging()?;
    let index = orchestrator.index.fresh().await?;
    let mut page = page_of(&index, index.store.all(V4), &paging)?;
    let withheld = orchestrator.require_fixed_store().is_err().then_some(Withheld::Unused);
    page.data.iter_mut().for_each(|entry| entry.withheld = withheld);
    Ok(page)
}

/// Lists one page of the entries that have the top priority.
pub async fn list_top(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    Query(form): Query<PagingForm>,
) -> Result<ListView<StoreEntryView>> {
    let paging = form.paging()?;
    let index = orchestrator.index.fresh().await?;
    page_of(&index, index.store.all(V4).filter(|entry| entry.priority == TOP), &paging)
}

/// Lists one page of a consumer's entries for a service, optionally for one interface only.
pub async fn list_of_consumer(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    (Query(paging), Body(form)): (Query<PagingForm>, Body<ConsumerForm>),
) -> Result<ListView<StoreEntryView>> {
    let paging = paging.paging()?;
    let consumer = form.consumer()?;
    let service = form.service()?;
    let index = orchestrator.index.fresh().await?;
    let directory = &index.directory;
    directory.require_stored_system(consumer)?;
    let definition = directory.require_definition(V4, &service)?;
    let interface = form.interface().map(|name| directory.require_interface(name)).transpose()?;
    let entries = index.entries_of(consumer).filter(|entry| {
        entry.list.definition == definition.id && interface.is_none_or(|only| only.id == entry.list.interface)
    });
    page_of(&index, entries, &paging)
}

fn page_of<'a>(
    index: &OrchestrationIndex,
    entries: impl IntoIterator<Item = &'a Shared<StoreEntry>>,
    paging: &Paging,
) -> Result<ListView<StoreEntryView>> {
    let page = paging.select(entries, SORT_FIELDS)?;
    let entries: Vec<_> = page.items.into_iter().filter_map(|entry| index.resolve(entry)).collect();
    Ok(ListView::new(entries.iter().map(StoreEntryView::new), page.total))
}

/// Shows the store entry with this id.
pub async fn show(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    Path(id): Path<Id<StoreEntry>>,
) -> Result<StoreEntryView> {
    let index = orchestrator.index.fresh().await?;
    let entry = index.resolve(index.store.require(V4, id)?).ok_or_else(|| id.unknown())?;
    Ok(StoreEntryView::new(&entry))
}

/// Creates or updates store entries. The status is 200 and not 201, as in the reference implementation.
pub async fn create(
    orchestrator: Data<Orchestrator>,
    _: Caller,
    ListBody(forms): ListBody<Object<StoreEntryForm>>,
) -> Result<ListView<StoreEntryView>> {
    orchestrator.require_fixed_store()?;
    let entries = StoreEntryForm::entries(&forms, orchestrator.context.own_cloud())?;
    orchestrator.define_foreign_services(&entries).await?;
    let added = orchestrator.context.database.write(|transaction| store::add(transaction, entries)).await?;
    Ok(added.iter().map(StoreEntryView::new).collect())
}

/// Deletes a store entry, and renumbers the rest of its list.
pub async fn delete(orchestrator: Data<Orchestrator>, _: Caller, Path(id): Path<Id<StoreEntry>>) -> Result<Done> {
    orchestrator.context.database.write(move |transaction| store::remove(transaction, id)).await?;
    Ok(Done)
}

/// Replaces the priorities of all entries of one list.
pub async fn reorder(orchestrator: Data<Orchestrator>, _: Caller, Body(form): Body<PrioritiesForm>) -> Result<Done> {
    let priorities = form.priorities()?;
    orchestrator.context.database.write(|transaction| store::reorder(transaction, priorities)).await?;
    Ok(Done)
}
