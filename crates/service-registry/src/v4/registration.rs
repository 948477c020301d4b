//! The 4.6 routes with which systems register themselves and their services. Each handler checks that the caller may
//! act for the named system before it validates the rest of the request.

use actix_web::HttpRequest;
use actix_web::web::Data;
use fletch_api::v4::entry::{EntryForm, EntryView, UnregisterForm};
use fletch_api::v4::system::{SystemForm, SystemView};
use fletch_model::Result;
use fletch_model::core_systems::v4::{
    CHOREOGRAPHER, OPERATOR, PLANT_DESCRIPTION_ENGINE, TRANSLATOR, is_core_system, v4_core_system,
};
use fletch_model::names::Generation::V4;
use fletch_server::answer::{self, Created, Done};
use fletch_server::{Caller, Form, Query};

use super::manage_records::Managed;
use crate::admission::{refuse_core_system, require_own_core_service};
use crate::{Registry, entries};

/// The core systems that may register and unregister other systems.
const SYSTEM_DEPUTIES: &[&str] = &[PLANT_DESCRIPTION_ENGINE, CHOREOGRAPHER];

/// Registers a service. The caller must be the provider, or the translator acting for an application system.
pub async fn register(
    registry: Data<Registry>,
    caller: Caller,
    request: HttpRequest,
    Form(mut form): Form<EntryForm>,
) -> Result<Created<EntryView<'static>>> {
    let provider = form.provider_system.required("providerSystem", SystemForm::name)?;
    let advice = "/register is for providers themselves; the operator posts the same body to /serviceregistry/mgmt";
    caller.require(|name| name.as_str() != OPERATOR || *name == provider, advice)?;
    caller.require_to_be(&provider, if v4_core_system(&provider).is_some() { &[] } else { &[TRANSLATOR] })?;
    if registry.context.is_secure() {
        require_own_core_service(V4, &provider, &form.service()?)?;
    }
    if let Some(system) = &mut form.provider_system.0 {
        detect_address(&registry, &request, system);
    }
    let entry = form.registration()?;
    registry.admission.entry(&entry, registry.context.is_secure())?;
    let proof = caller.proof().clone();
    let offer = registry.context.database.write(|transaction| entries::register(transaction, entry, proof)).await?;
    answer::created(&EntryView::new(&offer))
}

/// Removes one of the caller's own entries.
pub async fn unregister(
    registry: Data<Registry>,
    caller: Caller,
    request: HttpRequest,
    Query(mut system): Query<SystemForm>,
    Query(form): Query<UnregisterForm>,
) -> Result<Done> {
    caller.require_to_be(&system.name()?, &[])?;
    detect_address(&registry, &request, &mut system);
    let (provider, service, uri) = (system.system()?.key(), form.service()?, form.uri());
    registry.admission.service(&service)?;
    let database = &registry.context.database;
    database.write(move |transaction| entries::unregister(transaction, &provider, &service, uri.as_deref())).await?;
    answer::done()
}

/// Registers an application system without a service. The caller must be that system or one of [`SYSTEM_DEPUTIES`].
pub async fn register_system(
    registry: Data<Registry>,
    caller: Caller,
    request: HttpRequest,
    Form(mut form): Form<SystemForm>,
) -> Result<Created<SystemView<'static>>> {
    require_application_or_deputy(&caller, &form)?;
    detect_address(&registry, &request, &mut form);
    let system = form.system()?;
    registry.admission.system(&system)?;
    let record = registry.context.database.write(|transaction| system.add(transaction)).await?;
    answer::created(&SystemView::new(&record))
}

/// Unregisters an application system. The caller must be that system or one of [`SYSTEM_DEPUTIES`].
pub async fn unregister_system(
    registry: Data<Registry>,
    caller: Caller,
    request: HttpRequest,
    Query(mut form): Query<SystemForm>,
) -> Result<Done> {
    require_application_or_deputy(&caller, &form)?;
    detect_address(&registry, &request, &mut form);
    let key = form.system()?.key();
    refuse_core_system(&key.name)?;
    let removal = registry.context.database.write(move |transaction| {
        let system = transaction.require_system(&key)?;
        transaction.unregister_system(&system)
    });
    removal.await?;
    answer::done()
}

fn require_application_or_deputy(caller: &Caller, form: &SystemForm) -> Result<()> {
    let rule = "a core system is registered along with its services";
    caller.require(|name| !is_core_system(name) || SYSTEM_DEPUTIES.contains(&name.as_str()), rule)?;
    caller.require_to_be(&form.name()?, SYSTEM_DEPUTIES)
}

fn detect_address(registry: &Registry, request: &HttpRequest, form: &mut SystemForm) {
    if let Some(detected) = registry.admission.detect_address(form.address.given(), request) {
        form.address = detected.to_string().into();
    }
}
