//! The operator's routes for systems, service definitions and interfaces, which are all managed alike.

use actix_web::web::Data;
use fletch_api::v4::entry::{self, DefinitionForm, DefinitionView, InterfaceForm, InterfaceView};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::system::{self, SystemForm, SystemPatch, SystemView};
use fletch_model::discovery::view::GenerationView;
use fletch_model::names::Generation::V4;
use fletch_model::paging::{Page, SortField};
use fletch_model::record::{Id, Record, Shared};
use fletch_model::registry::{Interface, ServiceDefinition, System};
use fletch_model::{Error, Result, quoted};
use fletch_server::answer::{self, Answer, Created, Done};
use fletch_server::{Form, PathId, Query};
use fletch_storage::{Stored, Transaction};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;

use crate::admission::{Admission, refuse_core_service, refuse_core_system};
use crate::reading::ListingForm;
use crate::{Registry, systems};

/// A kind of 4.6 record that the generic handlers of this module can list, show, create, replace and delete.
pub trait Managed: Stored {
    type Form: DeserializeOwned + JsonSchema + 'static;
    type View: JsonSchema;

    const SUMMARIES: Summaries;
    const SORT_FIELDS: &'static [SortField<Self>];

    /// Returns the records of this kind that are visible in `view`.
    fn seen(view: GenerationView) -> Vec<Shared<Self>>;

    fn require(view: GenerationView, id: Id<Self>) -> Result<Shared<Self>> {
        Self::seen(view).into_iter().find(|record| record.id == id).ok_or_else(|| id.unknown())
    }

    fn add(self, transaction: &mut Transaction) -> Result<Shared<Self>> {
        insert(transaction, self)
    }

    /// Returns the value to store when a `PUT` replaces the stored record with this one.
    fn in_place_of(self, _stored: &Self) -> Self {
        self
    }

    fn read(form: &Self::Form, admission: &Admission) -> Result<Self>;
    fn answer(record: &Record<Self>) -> Result<Answer<Self::View>>;
    fn answer_page(page: Page<&Shared<Self>>, view: GenerationView) -> Result<Answer<ListView<Self::View>>>;
    fn described(&self) -> String;
}

/// The OpenAPI summaries of the routes for one kind of record.
pub struct Summaries {
    pub list: &'static str,
    pub create: &'static str,
    pub show: &'static str,
    pub replace: &'static str,
    pub delete: &'static str,
}

/// Lists one page of the records of kind `T`.
pub async fn list<T: Managed>(
    registry: Data<Registry>,
    Query(listing): Query<ListingForm>,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<T::View>>> {
    let paging = form.paging()?;
    let snapshot = registry.snapshot().await?;
    let view = snapshot.listed(V4, listing);
    T::answer_page(paging.select(&T::seen(view), T::SORT_FIELDS)?, view)
}

/// Returns the record with the id in the path.
pub async fn show<T: Managed>(registry: Data<Registry>, PathId(id): PathId<T>) -> Result<Answer<T::View>> {
    let record = T::require(registry.snapshot().await?.managed(V4), id)?;
    T::answer(&record)
}

/// Validates and stores a new record of kind `T`.
pub async fn create<T: Managed>(registry: Data<Registry>, Form(form): Form<T::Form>) -> Result<Created<T::View>> {
    let value = T::read(&form, &registry.admission)?;
    let record = registry.context.database.write(|transaction| value.add(transaction)).await?;
    Ok(T::answer(&record)?.created())
}

fn insert<T: Managed>(transaction: &mut Transaction, value: T) -> Result<Shared<T>> {
    let described = value.described();
    transaction.insert(value, described)
}

/// Replaces the record with the id in the path.
pub async fn replace<T: Managed>(
    registry: Data<Registry>,
    id: PathId<T>,
    Form(form): Form<T::Form>,
) -> Result<Answer<T::View>> {
    let value = T::read(&form, &registry.admission)?;
    update(&registry, id, |stored| value.in_place_of(stored)).await
}

/// Changes the given fields of a system. A body that names no field is refused.
pub async fn patch_system(
    registry: Data<Registry>,
    id: PathId<System>,
    Form(form): Form<SystemForm>,
) -> Result<Answer<SystemView<'static>>> {
    let patch = form.patch()?;
    if patch == SystemPatch::default() {
        return Err(Error::Malformed("the body names nothing to change".into()));
    }
    patch.name.iter().try_for_each(refuse_core_system)?;
    patch.address.iter().try_for_each(|address| registry.admission.address(address))?;
    update(&registry, id, |old| patch.applied_to(old.clone())).await
}

async fn update<T: Managed>(
    registry: &Registry,
    PathId(id): PathId<T>,
    change: impl FnOnce(&T) -> T + Send + 'static,
) -> Result<Answer<T::View>> {
    let updating = registry.context.database.write(move |transaction| {
        let old = transaction.require(V4, id)?;
        let value = change(&old);
        let described = value.described();
        transaction.update(&old, value, described)
    });
    T::answer(&*updating.await?)
}

/// Deletes the record with the id in the path.
pub async fn delete<T: Managed>(registry: Data<Registry>, PathId(id): PathId<T>) -> Result<Done> {
    registry.context.database.write(move |transaction| transaction.remove(V4, id)).await?;
    answer::done()
}

impl Managed for System {
    type Form = SystemForm;
    type View = SystemView<'static>;

    const SUMMARIES: Summaries = Summaries {
        list: "List systems",
        create: "Create a system",
        show: "Show a system",
        replace: "Replace a system",
        delete: "Delete a system",
    };
    const SORT_FIELDS: &'static [SortField<Self>] = system::SORT_FIELDS;

    fn seen(view: GenerationView) -> Vec<Shared<Self>> {
        view.systems()
    }

    fn require(view: GenerationView, id: Id<Self>) -> Result<Shared<Self>> {
        view.require_system(id)
    }

    fn add(self, transaction: &mut Transaction) -> Result<Shared<Self>> {
        systems::bring_back(transaction, &self)?.map_or_else(|| insert(transaction, self), Ok)
    }

    fn in_place_of(self, stored: &Self) -> Self {
        Self { is_unregistered: stored.is_unregistered, ..self }
    }

    fn read(form: &SystemForm, admission: &Admission) -> Result<Self> {
        let system = form.managed_system()?;
        admission.system(&system).map(|()| system)
    }

    fn answer(record: &Record<Self>) -> Result<Answer<Self::View>> {
        answer::ok(&SystemView::new(record))
    }

    fn answer_page(page: Page<&Shared<Self>>, view: GenerationView) -> Result<Answer<ListView<Self::View>>> {
        answer::ok(&ListView::of_page(page, |record| SystemView::listed(record, view)))
    }

    fn described(&self) -> String {
        self.key().to_string()
    }
}

impl Managed for ServiceDefinition {
    type Form = DefinitionForm;
    type View = DefinitionView<'static>;

    const SUMMARIES: Summaries = Summaries {
        list: "List service definitions",
        create: "Create a service definition",
        show: "Show a service definition",
        replace: "Replace a service definition",
        delete: "Delete a service definition",
    };
    const SORT_FIELDS: &'static [SortField<Self>] = entry::DEFINITION_SORT_FIELDS;

    fn seen(view: GenerationView) -> Vec<Shared<Self>> {
        view.definitions()
    }

    fn read(form: &DefinitionForm, admission: &Admission) -> Result<Self> {
        let definition = form.definition()?;
        admission.service(&definition.name)?;
        refuse_core_service(&definition.name)?;
        Ok(definition)
    }

    fn answer(record: &Record<Self>) -> Result<Answer<Self::View>> {
        answer::ok(&DefinitionView::new(record))
    }

    fn answer_page(page: Page<&Shared<Self>>, _: GenerationView) -> Result<Answer<ListView<Self::View>>> {
        answer::ok(&ListView::of_page(page, |record| DefinitionView::new(record)))
    }

    fn described(&self) -> String {
        format!("the service definition {}", quoted(self.name.as_str()))
    }
}

impl Managed for Interface {
    type Form = InterfaceForm;
    type View = InterfaceView<'static>;

    const SUMMARIES: Summaries = Summaries {
        list: "List interfaces",
        create: "Create an interface",
        show: "Show an interface",
        replace: "Replace an interface",
        delete: "Delete an interface",
    };
    const SORT_FIELDS: &'static [SortField<Self>] = entry::INTERFACE_SORT_FIELDS;

    fn seen(view: GenerationView) -> Vec<Shared<Self>> {
        view.catalog.directory.interfaces.all(V4).cloned().collect()
    }

    fn read(form: &InterfaceForm, admission: &Admission) -> Result<Self> {
        let interface = form.interface()?;
        admission.interface(&interface.name)?;
        Ok(interface)
    }

    fn answer(record: &Record<Self>) -> Result<Answer<Self::View>> {
        answer::ok(&InterfaceView::new(record))
    }

    fn answer_page(page: Page<&Shared<Self>>, _: GenerationView) -> Result<Answer<ListView<Self::View>>> {
        answer::ok(&ListView::of_page(page, |record| InterfaceView::new(record)))
    }

    fn described(&self) -> String {
        format!("the interface {}", quoted(self.name.as_str()))
    }
}
