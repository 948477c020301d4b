//! The routes for systems. A system may register and revoke only itself, under the name that it was identified by.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, OkOrCreated, OptionalBody, Query, Removed};
use fletch_api::v5::listing::EntriesView;
use fletch_api::v5::system::Detail::{Brief, Verbose};
use fletch_api::v5::system::{DetailForm, ManagedSystem, SystemForm, SystemLookupForm, SystemView, SystemsForm};
use fletch_api::wire::listing::ListingForm;
use fletch_model::Result;
use fletch_model::names::Generation::V5;
use fletch_model::paging::Direction;
use fletch_model::record::{Kind, Registered, Shared};
use fletch_model::registry::System;
use fletch_model::registry::description::SystemDescription;
use fletch_model::registry::device::Device;
use fletch_server::Caller;
use fletch_storage::{Freshness, Transaction};

use super::{by_name, write_each};
use crate::admission::refuse_built_in_system;
use crate::members::Registrant;
use crate::reading::matching_hosts;
use crate::{Registry, members, named, systems};

/// A system, and the device that it runs on.
type Hosted<T> = (T, Option<Shared<Device>>);

/// Registers the calling system. Responds with 201, or with 200 to an identical repeat and to a member's update.
pub async fn register(
    registry: Data<Registry>,
    caller: Caller,
    Body(form): Body<SystemForm>,
) -> Result<OkOrCreated<SystemView>> {
    let description = form.description(caller.system()?.clone(), &|text| registry.admission.v5_address(text))?;
    let registration = registry.context.database.write(|transaction| {
        save(transaction, description, |transaction, system| match systems::restore(transaction, &system)? {
            Some(restored) => Ok(Registered::New(restored)),
            None if let Some(member) = members::register_again(transaction, &system, Registrant::Itself)? => {
                Ok(Registered::Again(member))
            }
            None => named::register(transaction, system, System::difference),
        })
    });
    let (system, device) = registration.await?;
    registry.note_registration(&caller, system.record()).await;
    Ok(OkOrCreated { body: SystemView::new(system.record(), device.as_ref(), Verbose), is_created: system.is_new() })
}

/// Returns all systems that match the lookup. With `--no-verbose-discovery`, a request for details is ignored.
pub async fn look_up(
    registry: Data<Registry>,
    caller: Caller,
    (Query(asked), OptionalBody(form)): (Query<DetailForm>, OptionalBody<SystemLookupForm>),
) -> Result<EntriesView<SystemView>> {
    let detail = if registry.discovery.no_verbose_discovery { Brief } else { asked.detail() };
    let lookup = form.lookup()?;
    let systems = lookup.candidates(registry.snapshot(caller.freshness()).await?.offered(V5));
    let systems = matching_hosts(&registry, &caller, lookup.host, systems).await?;
    let catalog = registry.catalog.as_last_confirmed();
    let views = systems.iter().map(|system| SystemView::new(system, catalog.device_of(system), detail));
    Ok(views.collect())
}

/// Unregisters the calling system.
pub async fn revoke(registry: Data<Registry>, caller: Caller, (): ()) -> Result<Removed> {
    let name = caller.system()?.clone();
    let removal = registry.context.database.write(move |transaction| {
        match named::find::<System>(transaction, &name)?.filter(|system| !system.is_unregistered) {
            Some(system) => transaction.unregister_system(&system).map(|()| true),
            None => Ok(false),
        }
    });
    Ok(Removed(removal.await?))
}

/// Creates a batch of systems for a manager.
pub async fn create(
    registry: Data<Registry>,
    _: Caller,
    Body(form): Body<SystemsForm>,
) -> Result<Created<EntriesView<SystemView>>> {
    let systems = form.descriptions(&|text| registry.admission.v5_address(text))?;
    let saving = write_each(&registry, systems, |transaction, system| save_managed(transaction, system, add));
    Ok(Created(all_of(&saving.await?)))
}

/// Replaces a batch of systems for a manager.
pub async fn update(
    registry: Data<Registry>,
    _: Caller,
    Body(form): Body<SystemsForm>,
) -> Result<EntriesView<SystemView>> {
    let systems = form.descriptions(&|text| registry.admission.v5_address(text))?;
    let saving = write_each(&registry, systems, |transaction, system| save_managed(transaction, system, replace));
    Ok(all_of(&saving.await?))
}

/// Lists one page of the matching systems for a manager.
pub async fn query(
    registry: Data<Registry>,
    caller: Caller,
    (Query(listing), Query(asked), OptionalBody(form)): (
        Query<ListingForm>,
        Query<DetailForm>,
        OptionalBody<SystemLookupForm>,
    ),
) -> Result<EntriesView<SystemView>> {
    let lookup = form.lookup()?;
    let paging = form.pagination.paging_of(listing, "createdAt", Direction::Desc)?;
    let systems = lookup.candidates(registry.snapshot(caller.freshness()).await?.listed(V5, listing));
    let systems = matching_hosts(&registry, &caller, lookup.host, systems).await?;
    let snapshot = registry.snapshot(Freshness::Unconfirmed).await?;
    let view = snapshot.listed(V5, listing);
    let page = paging.select(&systems, &by_name())?;
    Ok(EntriesView::of_page(page, |system| SystemView::listed(system, view, asked.detail())))
}

/// Adds or replaces a system of a plant file. `name_is_taken` keeps it from ever crossing the bridge.
pub fn put_system(transaction: &mut Transaction, system: ManagedSystem, name_is_taken: bool) -> Result<()> {
    let exists = named::find::<System>(transaction, &system.description.name)?.is_some();
    let write = if exists { replace } else { add };
    save_managed(transaction, system, |transaction, system| {
        write(transaction, System { name_was_taken: name_is_taken, ..system })
    })
    .map(drop)
}

fn add(transaction: &mut Transaction, system: System) -> Result<Shared<System>> {
    systems::restore(transaction, &system)?.map_or_else(|| named::add(transaction, system), Ok)
}

/// Replaces a system's record. A system that has unregistered itself stays unregistered.
fn replace(transaction: &mut Transaction, system: System) -> Result<Shared<System>> {
    let stored = named::require::<System>(transaction, &system.name)?;
    transaction.update(&stored, System { is_unregistered: stored.is_unregistered, ..system }, System::NOUN)
}

fn save_managed(
    transaction: &mut Transaction,
    ManagedSystem { description, metadata }: ManagedSystem,
    write: impl FnOnce(&mut Transaction, System) -> Result<Shared<System>>,
) -> Result<Hosted<Shared<System>>> {
    refuse_built_in_system(&description.name)?;
    save(transaction, description, |transaction, system| {
        write(transaction, System { managed_metadata: metadata, ..system })
    })
}

/// Looks up the system's device, builds the system, and passes it to `write`.
fn save<T>(
    transaction: &mut Transaction,
    description: SystemDescription,
    write: impl FnOnce(&mut Transaction, System) -> Result<T>,
) -> Result<Hosted<T>> {
    let device = description.device.as_ref().map(|name| named::require::<Device>(transaction, name)).transpose()?;
    Ok((write(transaction, description.on(device.as_deref())?)?, device))
}

fn all_of(systems: &[Hosted<Shared<System>>]) -> EntriesView<SystemView> {
    systems.iter().map(|(system, device)| SystemView::new(system, device.as_ref(), Verbose)).collect()
}
