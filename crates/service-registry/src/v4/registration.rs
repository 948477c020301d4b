//! The 4.6 routes with which systems register themselves and their services.
//!
//! The operations check whether the caller may act for the named system. Clients expect that refusal before any error in
//! the rest of the request, so each handler also makes the check as soon as it has read the name.

use actix_web::web::Data;
use fletch_api::operation::{Body, Created, Done, Query};
use fletch_api::v4::entry::{EntryForm, EntryView, UnregisterForm};
use fletch_api::v4::system::{SystemForm, SystemQuery, SystemView};
use fletch_model::Result;
use fletch_model::names::Generation::V4;
use fletch_server::Caller;

use crate::admission::require_own_core_service;
use crate::{Registry, ownership};

/// Registers a service.
pub async fn register(
    registry: Data<Registry>,
    caller: Caller,
    Body(mut form): Body<EntryForm>,
) -> Result<Created<EntryView>> {
    let provider = form.provider_system.required("providerSystem", SystemForm::name)?;
    ownership::require_may_register_entry(&caller, &provider)?;
    if registry.context.is_secure() {
        require_own_core_service(V4, &provider, &form.service()?)?;
    }
    if let Some(system) = &mut form.provider_system.0 {
        detect_address(&registry, &caller, system);
    }
    let offer = registry.register_entry(&caller, form.registration()?).await?;
    Ok(Created(EntryView::new(&offer)))
}

/// Removes one of the caller's own entries.
pub async fn unregister(
    registry: Data<Registry>,
    caller: Caller,
    (Query(system), Query(form)): (Query<SystemQuery>, Query<UnregisterForm>),
) -> Result<Done> {
    let mut system = SystemForm::from(system);
    ownership::require_owner(&caller, &system.name()?)?;
    detect_address(&registry, &caller, &mut system);
    registry.unregister_entry(&caller, system.system()?.key(), form.service()?, form.uri()).await?;
    Ok(Done)
}

/// Registers an application system without a service.
pub async fn register_system(
    registry: Data<Registry>,
    caller: Caller,
    Body(mut form): Body<SystemForm>,
) -> Result<Created<SystemView>> {
    ownership::require_may_register_systems(&caller)?;
    ownership::require_owner_or_system_manager(&caller, &form.name()?)?;
    detect_address(&registry, &caller, &mut form);
    let system = registry.register_v4_system(&caller, form.system()?).await?;
    Ok(Created(SystemView::new(&system)))
}

/// Unregisters an application system.
pub async fn unregister_system(
    registry: Data<Registry>,
    caller: Caller,
    Query(system): Query<SystemQuery>,
) -> Result<Done> {
    let mut form = SystemForm::from(system);
    ownership::require_may_register_systems(&caller)?;
    ownership::require_owner_or_system_manager(&caller, &form.name()?)?;
    detect_address(&registry, &caller, &mut form);
    registry.unregister_v4_system(&caller, form.system()?.key()).await?;
    Ok(Done)
}

fn detect_address(registry: &Registry, caller: &Caller, form: &mut SystemForm) {
    if let Some(detected) = registry.admission.detect_address(form.address.given(), caller) {
        form.address = detected.to_string().into();
    }
}
