//! The routes for service instances. Only a manager may act for another provider.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, ListQuery, Path, Query, Removed};
use fletch_api::v5::instance::{InstanceForm, InstanceLookupForm, InstanceView, InstancesForm, SORT_FIELDS};
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::lists::ServiceInstances;
use fletch_api::v5::system::Detail::Verbose;
use fletch_api::v5::system::DetailForm;
use fletch_api::wire::Text;
use fletch_api::wire::listing::ListingForm;
use fletch_model::identity::proof::Proof;
use fletch_model::names::Generation::V5;
use fletch_model::paging::Direction;
use fletch_model::record::Shared;
use fletch_model::registry::catalog::Offer;
use fletch_model::registry::description::InstanceDescription;
use fletch_model::registry::device::Device;
use fletch_model::registry::instance_id::InstanceId;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use fletch_storage::Transaction;

use super::write_each;
use crate::admission::refuse_built_in_system;
use crate::reading::{discover, matching_offers};
use crate::{Registry, instances, quota};

/// Registers an instance that the caller provides, replacing any instance with the same id.
pub async fn register(
    registry: Data<Registry>,
    caller: Caller,
    Body(form): Body<InstanceForm>,
) -> Result<Created<InstanceView>> {
    let instance = form.offered_by(caller.system()?.clone(), Timestamp::now())?;
    registry.require_may_offer(&caller, &instance.id.provider, &instance.id.service).await?;
    // An offer must outlive a change of password, so its proof keeps only the certificate.
    let proof = Proof::of_certificate(caller.proof().certificate.clone());
    let register = move |registry: &Registry, transaction: &mut Transaction, instance| {
        registry.register_instance(transaction, instance, Some(proof.clone()))
    };
    let saved = save(&registry, vec![instance], register).await?;
    Ok(Created(view(&saved[0])))
}

/// Returns the instances that match the lookup and that the discovery policy shows to the caller.
pub async fn look_up(
    registry: Data<Registry>,
    caller: Caller,
    (Query(asked), Body(form)): (Query<DetailForm>, Body<InstanceLookupForm>),
) -> Result<EntriesView<InstanceView>> {
    let detail = asked.detail();
    if detail == Verbose && registry.discovery.no_verbose_discovery {
        return Err(Error::Forbidden("verbose: this cloud has verbose discovery switched off".into()));
    }
    let offers = discover(&registry, &caller, form.lookup()?).await?;
    let catalog = registry.catalog.as_last_confirmed();
    let views = offers.iter().map(|offer| InstanceView::new(offer, catalog.device_of(&offer.provider), detail));
    Ok(views.collect())
}

/// Deletes one of the caller's own instances.
pub async fn revoke(registry: Data<Registry>, caller: Caller, Path(id): Path<Text>) -> Result<Removed> {
    let id = id.required("the instance id", InstanceId::from_v5)?;
    Ok(Removed(registry.revoke_own_instance(&caller, id).await?))
}

/// Creates a batch of instances for a manager, replacing any with the same ids.
pub async fn create(
    registry: Data<Registry>,
    _: Caller,
    Body(form): Body<InstancesForm>,
) -> Result<Created<EntriesView<InstanceView>>> {
    let register = |registry: &Registry, transaction: &mut Transaction, instance: InstanceDescription| {
        refuse_built_in_system(&instance.id.provider)?;
        registry.register_instance(transaction, instance, None)
    };
    let saved = save(&registry, form.creations(Timestamp::now())?, register).await?;
    Ok(Created(saved.iter().map(view).collect()))
}

/// Updates a batch of existing instances for a manager.
pub async fn update(
    registry: Data<Registry>,
    _: Caller,
    Body(form): Body<InstancesForm>,
) -> Result<EntriesView<InstanceView>> {
    let saved = save(&registry, form.updates(Timestamp::now())?, Registry::update_instance).await?;
    Ok(saved.iter().map(view).collect())
}

/// Lists one page of the matching instances for a manager, including those that are withheld from consumers.
pub async fn query(
    registry: Data<Registry>,
    caller: Caller,
    (Query(listing), Query(asked), Body(form)): (Query<ListingForm>, Query<DetailForm>, Body<InstanceLookupForm>),
) -> Result<EntriesView<InstanceView>> {
    let lookup = form.lookup()?;
    let paging = form.pagination.paging_of(listing, "serviceInstanceId", Direction::Desc)?;
    let offers = lookup.candidates(registry.snapshot(caller.freshness()).await?.listed(V5, listing));
    let offers = matching_offers(&registry, &caller, lookup.filter, offers).await?;
    let catalog = registry.catalog.as_last_confirmed();
    let sortable: Vec<_> = offers.into_iter().map(Offer::into_record).collect();
    Ok(EntriesView::of_page(paging.select(&sortable, SORT_FIELDS)?, |offer| {
        InstanceView::new(offer, catalog.device_of(&offer.provider), asked.detail())
    }))
}

/// Deletes the listed instances for a manager. Unknown ids are ignored.
pub async fn remove(registry: Data<Registry>, _: Caller, ids: ListQuery<ServiceInstances>) -> Result<Done> {
    let ids = ids.values(InstanceId::from_v5)?;
    write_each(&registry, ids, |transaction, id| instances::revoke(transaction, &id)).await?;
    Ok(Done)
}

/// An offer, and its provider's device.
type Saved = (Offer, Option<Shared<Device>>);

async fn save(
    registry: &Data<Registry>,
    instances: Vec<InstanceDescription>,
    write: impl Fn(&Registry, &mut Transaction, InstanceDescription) -> Result<Offer> + Send + 'static,
) -> Result<Vec<Saved>> {
    let own = registry.clone();
    let all = move |transaction: &mut Transaction| {
        let offers =
            instances.into_iter().map(|instance| write(&own, transaction, instance)).collect::<Result<Vec<_>>>()?;
        quota::check(transaction, &offers)?;
        let with_device = |offer: Offer| {
            let device = offer.provider.device.map(|id| transaction.get(id)).transpose()?.flatten();
            Ok((offer, device))
        };
        offers.into_iter().map(with_device).collect()
    };
    registry.context.database.write(all).await
}

fn view((offer, device): &Saved) -> InstanceView {
    InstanceView::new(offer, device.as_ref(), Verbose)
}
