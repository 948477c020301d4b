//! The service registry: the systems of a local cloud, and the services that they offer.

mod admission;
mod bridge;
mod changes;
mod clean_up;
mod core_entries;
mod devices;
mod discovery;
mod entries;
mod health;
mod instances;
mod internal;
mod members;
mod named;
mod ownership;
mod quota;
mod reading;
mod systems;
mod v4;
mod v5;

use actix_web::web::Data;
use fletch_model::core_systems::service::Service;
use fletch_model::registry::catalog::Catalog;
use fletch_model::registry::template::AddressKeys;
use fletch_server::settings::Settings;
use fletch_server::{Context, Routes};
use fletch_storage::Mirror;
use serde::Serialize;

/// The service that this crate implements.
pub const SERVICE: Service = Service::ServiceRegistry;

#[derive(Clone, clap::Args, Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct RegistrySettings {
    #[command(flatten)]
    #[serde(flatten)]
    admission: admission::Admission,
    #[command(flatten)]
    #[serde(skip)]
    clean_up: clean_up::CleanUp,
    #[command(flatten)]
    #[serde(flatten)]
    health: health::HealthSettings,
    #[command(flatten)]
    #[serde(flatten)]
    discovery: discovery::Discovery,
}

struct Registry {
    context: Data<Context>,
    admission: admission::Admission,
    discovery: discovery::Discovery,
    address_keys: AddressKeys,
    catalog: Mirror<Catalog>,
}

/// Returns all of the registry's routes: 4.6, Arrowhead 5 and internal.
pub fn routes() -> Routes {
    v4::routes().and(v5::routes()).and(changes::routes()).and(internal::routes()).and(Routes::replica_listing())
}

/// Runs the service registry until the process is told to stop.
pub fn run(settings: Settings, service_settings: RegistrySettings) -> anyhow::Result<()> {
    fletch_server::run(SERVICE, settings, service_settings, routes(), async |context, service_settings| {
        register_itself(&context).await?;
        let renewed = context.clone();
        context.after_each_new_key(async move || register_itself(&renewed).await);
        let RegistrySettings { mut admission, clean_up, health, discovery } = service_settings;
        admission.addressing = context.settings.addressing.clone();
        admission.publish(&context);
        discovery.publish(&context);
        let address_keys = discovery.address_keys();
        let catalog = context.mirror()?;
        let registry = Data::new(Registry { context, admission, discovery, address_keys, catalog });
        clean_up.start(&registry);
        health.start(&registry);
        bridge::log_unbridged_names(&registry);
        Ok(registry)
    })
}

async fn register_itself(context: &Context) -> anyhow::Result<()> {
    let announcement = context.announcement(&routes())?;
    Ok(context.database.write(|transaction| core_entries::replace(transaction, announcement)).await?)
}
