//! The operator's routes for registry entries.

use actix_web::web::Data;
use fletch_api::v4::entry::{EntryForm, EntryPatch, EntryView};
use fletch_api::v4::grouped::GroupedView;
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::system::SystemForm;
use fletch_model::names::Generation::V4;
use fletch_model::names::ServiceName;
use fletch_model::paging::Paging;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::{Interface, Registration, ServiceInstance};
use fletch_model::{Error, Result};
use fletch_server::answer::{self, Answer, Created, Done};
use fletch_server::{Form, PathId, PathText, Query};

use super::manage_records::Managed;
use crate::admission::{refuse_core_service, refuse_core_system, require_own_core_service};
use crate::reading::ListingForm;
use crate::{Registry, entries};

/// Lists one page of the entries, including those that are withheld from consumers.
pub async fn list(
    registry: Data<Registry>,
    Query(listing): Query<ListingForm>,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<EntryView<'static>>>> {
    let paging = form.paging()?;
    let offers = registry.snapshot().await?.listed(V4, listing).all_offers();
    page_of(offers, &paging)
}

/// Lists one page of the entries of a service definition. An unknown definition is an error.
pub async fn list_of_definition(
    registry: Data<Registry>,
    PathText(name): PathText,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<EntryView<'static>>>> {
    let (service, paging) = (name.required("the service definition", ServiceName::from_v4)?, form.paging()?);
    registry.admission.service(&service)?;
    let snapshot = registry.snapshot().await?;
    let offers = snapshot.managed(V4).offers_of(&service);
    if offers.is_empty() {
        snapshot.catalog.directory.require_definition(V4, &service)?;
    }
    page_of(offers, &paging)
}

/// Responds with the page of `offers` that `paging` selects.
pub fn page_of(offers: Vec<Offer>, paging: &Paging) -> Result<Answer<ListView<EntryView<'static>>>> {
    let records: Vec<_> = offers.into_iter().map(Offer::into_record).collect();
    answer::ok(&ListView::of_page(paging.select(&records, &[])?, |offer| EntryView::new(offer)))
}

/// Lists all entries, grouped by system and by service definition.
pub async fn grouped(registry: Data<Registry>) -> Result<Answer<GroupedView<'static>>> {
    let snapshot = registry.snapshot().await?;
    let view = snapshot.managed(V4);
    answer::ok(&GroupedView::new(&view.all_offers(), &view.systems(), &view.definitions(), &Interface::seen(view)))
}

/// Returns the entry with the id in the path.
pub async fn show(registry: Data<Registry>, PathId(id): PathId<ServiceInstance>) -> Result<Answer<EntryView<'static>>> {
    let snapshot = registry.snapshot().await?;
    let offers = snapshot.managed(V4).offers(snapshot.catalog.instances.get(id));
    answer::ok(&EntryView::new(offers.first().ok_or_else(|| id.unknown())?))
}

/// Creates an entry for a provider. The names of core systems and core services are refused.
pub async fn create(registry: Data<Registry>, Form(form): Form<EntryForm>) -> Result<Created<EntryView<'static>>> {
    let entry = read(&registry, &form)?;
    let offer = registry.context.database.write(|transaction| entries::save(transaction, None, entry, None)).await?;
    answer::created(&EntryView::new(&offer))
}

/// Replaces the entry with the id in the path. The new entry is no longer tied to the key that registered the old one.
pub async fn replace(
    registry: Data<Registry>,
    PathId(id): PathId<ServiceInstance>,
    Form(form): Form<EntryForm>,
) -> Result<Answer<EntryView<'static>>> {
    let entry = read(&registry, &form)?;
    let saving = registry.context.database.write(move |transaction| {
        let old = transaction.require(V4, id)?;
        entries::save(transaction, Some(&old), entry, None)
    });
    answer::ok(&EntryView::new(&saving.await?))
}

fn read(registry: &Registry, form: &EntryForm) -> Result<Registration> {
    let mut entry = form.registration()?;
    entry.provider = form.provider_system.required("providerSystem", SystemForm::managed_system)?;
    refuse_core_system(&entry.provider.name)?;
    refuse_core_service(&entry.service)?;
    registry.admission.entry(&entry, registry.context.is_secure())?;
    Ok(entry)
}

/// Changes the given fields of an entry. Naming another provider or definition moves the entry to it, and never renames
/// the current one.
pub async fn patch(
    registry: Data<Registry>,
    PathId(id): PathId<ServiceInstance>,
    Form(form): Form<EntryForm>,
) -> Result<Answer<EntryView<'static>>> {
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
        // The key and the metadata come from the newly named system, never from the entry's previous provider.
        (named.public_key, named.metadata, named.managed_metadata) = (None, None, None);
        let provider = transaction.find_duplicate(&named)?.map_or(named, |known| known.value.clone());
        let provider = patch.provider.clone().applied_to(provider);
        let entry = patch.applied_to(offer.registration(), provider);
        registry.admission.entry(&entry, registry.context.is_secure())?;
        require_own_core_service(V4, &entry.provider.name, &entry.service)?;
        // The fields that the patch keeps may have been written with a stolen key, so the entry still ends when the key
        // that registered it is revoked.
        entries::save(transaction, Some(&old), entry, old.proof.clone())
    });
    answer::ok(&EntryView::new(&saving.await?))
}

/// Deletes the entry with the id in the path.
pub async fn delete(registry: Data<Registry>, PathId(id): PathId<ServiceInstance>) -> Result<Done> {
    registry.context.database.write(move |transaction| transaction.remove(V4, id)).await?;
    answer::done()
}
