//! The operator's routes for registry entries.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, Path, Query};
use fletch_api::v4::entry::{EntryForm, EntryPatch, EntryView};
use fletch_api::v4::grouped::GroupedView;
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::system::SystemForm;
use fletch_api::wire::Text;
use fletch_api::wire::listing::ListingForm;
use fletch_model::names::Generation::V4;
use fletch_model::names::ServiceName;
use fletch_model::paging::Paging;
use fletch_model::record::Id;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::{Interface, Registration, ServiceInstance};
use fletch_model::{Error, Result};
use fletch_server::Caller;

use super::manage_records::Managed;
use crate::admission::{refuse_core_service, refuse_core_system, require_own_core_service};
use crate::{Registry, entries};

/// Lists one page of the entries, including those that are withheld from consumers.
pub async fn list(
    registry: Data<Registry>,
    caller: Caller,
    (Query(listing), Query(form)): (Query<ListingForm>, Query<PagingForm>),
) -> Result<ListView<EntryView>> {
    let paging = form.paging()?;
    let offers = registry.snapshot(caller.freshness()).await?.listed(V4, listing).all_offers();
    page_of(offers, &paging)
}

/// Lists one page of the entries of a service definition. An unknown definition is an error.
pub async fn list_of_definition(
    registry: Data<Registry>,
    caller: Caller,
    (Path(name), Query(form)): (Path<Text>, Query<PagingForm>),
) -> Result<ListView<EntryView>> {
    let service = name.required("the service definition", ServiceName::from_v4)?;
    let paging = form.paging()?;
    registry.admission.service(&service)?;
    let snapshot = registry.snapshot(caller.freshness()).await?;
    let offers = snapshot.managed(V4).offers_of(&service);
    if offers.is_empty() {
        snapshot.catalog.directory.require_definition(V4, &service)?;
    }
    page_of(offers, &paging)
}

/// Responds with the page of `offers` that `paging` selects.
pub fn page_of(offers: Vec<Offer>, paging: &Paging) -> Result<ListView<EntryView>> {
    let records: Vec<_> = offers.into_iter().map(Offer::into_record).collect();
    Ok(ListView::of_page(paging.select(&records, &[])?, |offer| EntryView::new(offer)))
}

/// Lists all entries, grouped by system and by service definition.
pub async fn grouped(registry: Data<Registry>, caller: Caller, (): ()) -> Result<GroupedView> {
    let snapshot = registry.snapshot(caller.freshness()).await?;
    let view = snapshot.managed(V4);
    Ok(GroupedView::new(&view.all_offers(), &view.systems(), &view.definitions(), &Interface::visible_in(view)))
}

/// Returns the entry with the id in the path.
pub async fn show(registry: Data<Registry>, caller: Caller, Path(id): Path<Id<ServiceInstance>>) -> Result<EntryView> {
    let snapshot = registry.snapshot(caller.freshness()).await?;
    let offers = snapshot.managed(V4).offers(snapshot.catalog.instances.get(id));
    Ok(EntryView::new(offers.first().ok_or_else(|| id.unknown())?))
}

/// Creates an entry for a provider. The names of core systems and core services are refused.
pub async fn create(registry: Data<Registry>, _: Caller, Body(form): Body<EntryForm>) -> Result<Created<EntryView>> {
    let entry = read(&registry, &form)?;
    let offer = registry.context.database.write(|transaction| entries::save(transaction, None, entry, None)).await?;
    Ok(Created(EntryView::new(&offer)))
}

/// Replaces the entry with the id in the path. The new entry is not tied to the key that registered the old one.
pub async fn replace(
    registry: Data<Registry>,
    _: Caller,
    (Path(id), Body(form)): (Path<Id<ServiceInstance>>, Body<EntryForm>),
) -> Result<EntryView> {
    let entry = read(&registry, &form)?;
    let saving = registry.context.database.write(move |transaction| {
        let old = transaction.require(V4, id)?;
        entries::save(transaction, Some(&old), entry, None)
    });
    Ok(EntryView::new(&saving.await?))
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
    _: Caller,
    (Path(id), Body(form)): (Path<Id<ServiceInstance>>, Body<EntryForm>),
) -> Result<EntryView> {
    let patch = form.patch()?;
    if patch == EntryPatch::default() {
        return Err(Error::Malformed("the body contains nothing to change".into()));
    }
    patch.provider.name.iter().try_for_each(refuse_core_system)?;
    patch.service.iter().try_for_each(refuse_core_service)?;
    let database = registry.context.database.clone();
    let saving = database.write(move |transaction| {
        let old = transaction.require(V4, id)?;
        let offer = transaction.offer(old.clone())?;
        let mut named = patch.provider.clone().applied_to(offer.provider.value.clone());
        // The key and the metadata come from the newly named system, never from the entry's previous provider.
        named.public_key = None;
        named.metadata = None;
        named.managed_metadata = None;
        named.name_was_taken = false;
        let provider = transaction.find_duplicate(&named)?.map_or(named, |known| known.value.clone());
        let provider = patch.provider.clone().applied_to(provider);
        let entry = patch.applied_to(offer.registration(), provider);
        registry.admission.entry(&entry, registry.context.is_secure())?;
        require_own_core_service(V4, &entry.provider.name, &entry.service)?;
        // The fields that the patch keeps may have been written with a stolen key, so the entry still ends when the key
        // that registered it is revoked.
        entries::save(transaction, Some(&old), entry, old.proof.clone())
    });
    Ok(EntryView::new(&saving.await?))
}

/// Deletes the entry with the id in the path.
pub async fn delete(registry: Data<Registry>, _: Caller, Path(id): Path<Id<ServiceInstance>>) -> Result<Done> {
    registry.context.database.write(move |transaction| transaction.remove(V4, id)).await?;
    Ok(Done)
}
