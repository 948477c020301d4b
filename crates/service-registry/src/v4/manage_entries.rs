//! The operator's routes for registry entries.

use actix_web::HttpResponse;
use actix_web::web::Data;
use fletch_model::catalog::Catalog;
use fletch_model::names::Generation::V4;
use fletch_model::names::ServiceName;
use fletch_model::paging::Paging;
use fletch_model::record::Shared;
use fletch_model::registry::{Registration, ServiceInstance};
use fletch_model::v4::entry::{EntryForm, EntryPatch, EntryView};
use fletch_model::v4::grouped::GroupedView;
use fletch_model::v4::listing::{ListView, PagingForm};
use fletch_model::{Error, Result};
use fletch_plumbing::{Form, PathId, PathText, Query, answer};

use crate::admission::{refuse_core_service, refuse_core_system};
use crate::{Registry, entries};

pub async fn list(registry: Data<Registry>, Query(form): Query<PagingForm>) -> Result<HttpResponse> {
    let paging = form.paging()?;
    let catalog = registry.catalog.fresh().await?;
    page_of(&catalog, catalog.instances.all(V4), &paging)
}

pub async fn list_of_definition(
    registry: Data<Registry>,
    PathText(name): PathText,
    Query(form): Query<PagingForm>,
) -> Result<HttpResponse> {
    let (service, paging) = (name.required("the service definition", ServiceName::from_v4)?, form.paging()?);
    registry.admission.service(&service)?;
    let catalog = registry.catalog.fresh().await?;
    let definition = catalog.directory.require_definition(V4, &service)?;
    page_of(&catalog, catalog.instances.group(&definition.id), &paging)
}

fn page_of<'a>(
    catalog: &Catalog,
    instances: impl IntoIterator<Item = &'a Shared<ServiceInstance>>,
    paging: &Paging,
) -> Result<HttpResponse> {
    let page = paging.select(instances, &[])?;
    answer::ok(&ListView::new(catalog.offers(page.items).iter().map(EntryView::new), page.total))
}

pub async fn grouped(registry: Data<Registry>) -> Result<HttpResponse> {
    let catalog = registry.catalog.fresh().await?;
    answer::ok(&GroupedView::new(&catalog.directory, &catalog.offers(catalog.instances.all(V4))))
}

pub async fn show(registry: Data<Registry>, PathId(id): PathId<ServiceInstance>) -> Result<HttpResponse> {
    let catalog = registry.catalog.fresh().await?;
    let offer = catalog.offer(catalog.instances.require(V4, id)?).ok_or_else(|| id.unknown())?;
    answer::ok(&EntryView::new(&offer))
}

pub async fn create(registry: Data<Registry>, Form(form): Form<EntryForm>) -> Result<HttpResponse> {
    let entry = read(&registry, &form)?;
    let offer = registry.context.database.write(|transaction| entries::save(transaction, None, entry)).await?;
    answer::created(&EntryView::new(&offer))
}

pub async fn replace(
    registry: Data<Registry>,
    PathId(id): PathId<ServiceInstance>,
    Form(form): Form<EntryForm>,
) -> Result<HttpResponse> {
    let entry = read(&registry, &form)?;
    let saving = registry.context.database.write(move |transaction| {
        let old = transaction.require(V4, id)?;
        entries::save(transaction, Some(&old), entry)
    });
    answer::ok(&EntryView::new(&saving.await?))
}

fn read(registry: &Registry, form: &EntryForm) -> Result<Registration> {
    let entry = form.registration()?;
    refuse_core_system(&entry.provider.name)?;
    refuse_core_service(&entry.service)?;
    registry.admission.entry(&entry, registry.context.is_secure())?;
    Ok(entry)
}

/// Naming another provider or definition moves the entry. Nothing is renamed.
pub async fn patch(
    registry: Data<Registry>,
    PathId(id): PathId<ServiceInstance>,
    Form(form): Form<EntryForm>,
) -> Result<HttpResponse> {
    let patch = form.patch()?;
    if patch == EntryPatch::default() {
        return Err(Error::Malformed("the body names nothing to change".into()));
    }
    patch.provider.name.iter().try_for_each(refuse_core_system)?;
    patch.service.iter().try_for_each(refuse_core_service)?;
    let database = registry.context.database.clone();
    let saving = database.write(move |transaction| {
        let old = transaction.require(V4, id)?;
        let offer = transaction.offer(old.clone())?;
        let mut named = patch.provider.clone().applied_to(offer.provider.value.clone());
        // The key and the metadata are the named system's own, never those of the one that the entry leaves.
        (named.public_key, named.metadata) = (None, None);
        let provider = transaction.twin_of(&named)?.map_or(named, |known| known.value.clone());
        let provider = patch.provider.clone().applied_to(provider);
        let entry = patch.applied_to(offer.registration(), provider);
        registry.admission.entry(&entry, registry.context.is_secure())?;
        entries::save(transaction, Some(&old), entry)
    });
    answer::ok(&EntryView::new(&saving.await?))
}

pub async fn delete(registry: Data<Registry>, PathId(id): PathId<ServiceInstance>) -> Result<HttpResponse> {
    registry.context.database.write(move |transaction| transaction.remove(V4, id)).await?;
    answer::done()
}
