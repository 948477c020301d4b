//! The operator's routes for the store.

use actix_web::web::Data;
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::store::{ConsumerForm, PrioritiesForm, SORT_FIELDS, StoreEntryForm, StoreEntryView};
use fletch_api::wire::Object;
use fletch_model::names::Generation::V4;
use fletch_model::orchestration::OrchestrationIndex;
use fletch_model::orchestration::store::{StoreEntry, TOP};
use fletch_model::paging::Paging;
use fletch_model::record::Shared;
use fletch_model::{Error, Result};
use fletch_server::answer::{self, Answer, Done};
use fletch_server::{Form, Forms, PathId, Query};

use crate::{Orchestrator, store};

/// Lists one page of all store entries.
pub async fn list(
    orchestrator: Data<Orchestrator>,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<StoreEntryView<'static>>>> {
    let paging = form.paging()?;
    let index = orchestrator.index.fresh().await?;
    page_of(&index, index.store.all(V4), &paging)
}

/// Lists one page of the entries that have the top priority.
pub async fn list_top(
    orchestrator: Data<Orchestrator>,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<StoreEntryView<'static>>>> {
    let paging = form.paging()?;
    let index = orchestrator.index.fresh().await?;
    page_of(&index, index.store.all(V4).filter(|entry| entry.priority == TOP), &paging)
}

/// Lists one page of a consumer's entries for a service, optionally for one interface only.
pub async fn list_of_consumer(
    orchestrator: Data<Orchestrator>,
    Query(paging): Query<PagingForm>,
    Form(form): Form<ConsumerForm>,
) -> Result<Answer<ListView<StoreEntryView<'static>>>> {
    let (paging, consumer, service) = (paging.paging()?, form.consumer()?, form.service()?);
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
) -> Result<Answer<ListView<StoreEntryView<'static>>>> {
    let page = paging.select(entries, SORT_FIELDS)?;
    let entries: Vec<_> = page.items.into_iter().filter_map(|entry| index.in_full(entry)).collect();
    answer::ok(&ListView::new(entries.iter().map(StoreEntryView::new), page.total))
}

/// Shows the store entry with this id.
pub async fn show(
    orchestrator: Data<Orchestrator>,
    PathId(id): PathId<StoreEntry>,
) -> Result<Answer<StoreEntryView<'static>>> {
    let index = orchestrator.index.fresh().await?;
    let entry = index.in_full(index.store.require(V4, id)?).ok_or_else(|| id.unknown())?;
    answer::ok(&StoreEntryView::new(&entry))
}

/// Creates or updates store entries. The status is 200 and not 201, as in the reference implementation.
pub async fn create(
    orchestrator: Data<Orchestrator>,
    Forms(forms): Forms<Object<StoreEntryForm>>,
) -> Result<Answer<ListView<StoreEntryView<'static>>>> {
    require_in_use(&orchestrator)?;
    let entries = StoreEntryForm::entries(&forms, &orchestrator.context.cloud)?;
    orchestrator.define_foreign_services(&entries).await?;
    let added = orchestrator.context.database.write(|transaction| store::add(transaction, entries)).await?;
    answer::ok(&added.iter().map(StoreEntryView::new).collect::<ListView<_>>())
}

/// Deletes a store entry, and renumbers the rest of its list.
pub async fn delete(orchestrator: Data<Orchestrator>, PathId(id): PathId<StoreEntry>) -> Result<Done> {
    orchestrator.context.database.write(move |transaction| store::remove(transaction, id)).await?;
    answer::done()
}

/// Replaces the priorities of all entries of one list.
pub async fn reorder(orchestrator: Data<Orchestrator>, Form(form): Form<PrioritiesForm>) -> Result<Done> {
    let priorities = form.priorities()?;
    orchestrator.context.database.write(|transaction| store::reorder(transaction, priorities)).await?;
    answer::done()
}

/// Fails if the cloud uses the flexible store instead of this one.
///
/// The unused store can still be read and cleared. It accepts no new entries, because they would silently have no
/// effect.
pub fn require_in_use(orchestrator: &Orchestrator) -> Result<()> {
    if orchestrator.settings.flexible_store {
        return Err(Error::Invalid("this cloud runs with --flexible-store, and uses flexible rules only".into()));
    }
    Ok(())
}
