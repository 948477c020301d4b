//! The operator's routes for systems, service definitions and interfaces, which are all managed alike.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, Path, Query};
use fletch_api::v4::entry::{self, DefinitionForm, DefinitionView, InterfaceForm, InterfaceView};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::system::{self, SystemForm, SystemPatch, SystemView};
use fletch_api::wire::listing::ListingForm;
use fletch_model::discovery::view::GenerationView;
use fletch_model::names::Generation::V4;
use fletch_model::paging::SortField;
use fletch_model::record::{Id, Record, Shared};
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_model::{Error, Result, quoted};
use fletch_server::Caller;
use fletch_storage::{Stored, Transaction};

use crate::admission::{Admission, refuse_core_service, refuse_core_system};
use crate::{Registry, systems};

/// A kind of 4.6 record that the generic handlers of this module can list, show, create, replace and delete.
pub trait Managed: Stored {
    type Form;
    type View;

    const SORT_FIELDS: &'static [SortField<Self>];

    /// Returns the records of this kind that are visible in `view`.
    fn visible_in(view: GenerationView) -> Vec<Shared<Self>>;

    fn require(view: GenerationView, id: Id<Self>) -> Result<Shared<Self>> {
        Self::visible_in(view).into_iter().find(|record| record.id == id).ok_or_else(|| id.unknown())
    }

    fn add(self, transaction: &mut Transaction) -> Result<Shared<Self>> {
        let described = self.described();
        transaction.insert(self, described)
    }

    /// Returns the value to store when a `PUT` replaces the stored record with this one.
    fn in_place_of(self, _stored: &Self) -> Self {
        self
    }

    /// Parses the operator's form, and checks the result against the registry's settings.
    fn read(form: &Self::Form, admission: &Admission) -> Result<Self>;

    fn view(record: &Record<Self>) -> Self::View;

    /// Returns the view of a record in a listing, which may have more detail than [`view`](Self::view).
    fn view_in_listing(record: &Record<Self>, _listing: GenerationView) -> Self::View {
        Self::view(record)
    }

    /// Names the record in an error message.
    fn described(&self) -> String;
}

/// Lists one page of the records of kind `T`.
pub async fn list<T: Managed>(
    registry: Data<Registry>,
    caller: Caller,
    (Query(listing), Query(form)): (Query<ListingForm>, Query<PagingForm>),
) -> Result<ListView<T::View>> {
    let paging = form.paging()?;
    let snapshot = registry.snapshot(caller.freshness()).await?;
    let view = snapshot.listed(V4, listing);
    let records = T::visible_in(view);
    let page = paging.select(&records, T::SORT_FIELDS)?;
    Ok(ListView::of_page(page, |record| T::view_in_listing(record, view)))
}

/// Returns the record with the id in the path.
pub async fn show<T: Managed>(registry: Data<Registry>, caller: Caller, Path(id): Path<Id<T>>) -> Result<T::View> {
    let record = T::require(registry.snapshot(caller.freshness()).await?.managed(V4), id)?;
    Ok(T::view(&record))
}

/// Validates and stores a new record of kind `T`.
pub async fn create<T: Managed>(
    registry: Data<Registry>,
    _: Caller,
    Body(form): Body<T::Form>,
) -> Result<Created<T::View>> {
    let value = T::read(&form, &registry.admission)?;
    let record = registry.context.database.write(|transaction| value.add(transaction)).await?;
    Ok(Created(T::view(&record)))
}

/// Replaces the record with the id in the path.
pub async fn replace<T: Managed>(
    registry: Data<Registry>,
    _: Caller,
    (Path(id), Body(form)): (Path<Id<T>>, Body<T::Form>),
) -> Result<T::View> {
    let value = T::read(&form, &registry.admission)?;
    update(&registry, id, |stored| value.in_place_of(stored)).await
}

/// Changes the given fields of a system. A body that names no field is refused.
pub async fn patch_system(
    registry: Data<Registry>,
    _: Caller,
    (Path(id), Body(form)): (Path<Id<System>>, Body<SystemForm>),
) -> Result<SystemView> {
    let patch = form.patch()?;
    if patch == SystemPatch::default() {
        return Err(Error::Malformed("the body contains nothing to change".into()));
    }
    patch.name.iter().try_for_each(refuse_core_system)?;
    patch.address.iter().try_for_each(|address| registry.admission.address(address))?;
    update(&registry, id, |old| patch.applied_to(old.clone())).await
}

async fn update<T: Managed>(
    registry: &Registry,
    id: Id<T>,
    change: impl FnOnce(&T) -> T + Send + 'static,
) -> Result<T::View> {
    let updating = registry.context.database.write(move |transaction| {
        let old = transaction.require(V4, id)?;
        let value = change(&old);
        let described = value.described();
        transaction.update(&old, value, described)
    });
    Ok(T::view(&*updating.await?))
}

/// Deletes the record with the id in the path.
pub async fn delete<T: Managed>(registry: Data<Registry>, _: Caller, Path(id): Path<Id<T>>) -> Result<Done> {
    registry.context.database.write(move |transaction| transaction.remove(V4, id)).await?;
    Ok(Done)
}

impl Managed for System {
    type Form = SystemForm;
    type View = SystemView;

    const SORT_FIELDS: &'static [SortField<Self>] = system::SORT_FIELDS;

    fn visible_in(view: GenerationView) -> Vec<Shared<Self>> {
        view.systems()
    }

    fn require(view: GenerationView, id: Id<Self>) -> Result<Shared<Self>> {
        view.require_system(id)
    }

    fn add(self, transaction: &mut Transaction) -> Result<Shared<Self>> {
        systems::add_v4(transaction, self)
    }

    fn in_place_of(self, stored: &Self) -> Self {
        Self { is_unregistered: stored.is_unregistered, ..self }
    }

    fn read(form: &SystemForm, admission: &Admission) -> Result<Self> {
        let system = form.managed_system()?;
        admission.system(&system).map(|()| system)
    }

    fn view(record: &Record<Self>) -> SystemView {
        SystemView::new(record)
    }

    fn view_in_listing(record: &Record<Self>, listing: GenerationView) -> SystemView {
        SystemView::listed(record, listing)
    }

    fn described(&self) -> String {
        self.key().to_string()
    }
}

impl Managed for ServiceDefinition {
    type Form = DefinitionForm;
    type View = DefinitionView;

    const SORT_FIELDS: &'static [SortField<Self>] = entry::DEFINITION_SORT_FIELDS;

    fn visible_in(view: GenerationView) -> Vec<Shared<Self>> {
        view.definitions()
    }

    fn read(form: &DefinitionForm, admission: &Admission) -> Result<Self> {
        let definition = form.definition()?;
        admission.service(&definition.name)?;
        refuse_core_service(&definition.name)?;
        Ok(definition)
    }

    fn view(record: &Record<Self>) -> DefinitionView {
        DefinitionView::new(record)
    }

    fn described(&self) -> String {
        format!("the service definition {}", quoted(self.name.as_str()))
    }
}

impl Managed for Interface {
    type Form = InterfaceForm;
    type View = InterfaceView;

    const SORT_FIELDS: &'static [SortField<Self>] = entry::INTERFACE_SORT_FIELDS;

    fn visible_in(view: GenerationView) -> Vec<Shared<Self>> {
        view.catalog.directory.interfaces.all(V4).cloned().collect()
    }

    fn read(form: &InterfaceForm, admission: &Admission) -> Result<Self> {
        let interface = form.interface()?;
        admission.interface(&interface.name)?;
        Ok(interface)
    }

    fn view(record: &Record<Self>) -> InterfaceView {
        InterfaceView::new(record)
    }

    fn described(&self) -> String {
        format!("the interface {}", quoted(self.name.as_str()))
    }
}
