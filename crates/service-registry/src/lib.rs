//! The service registry: the systems of a local cloud, and the services that they offer.

mod admission;
mod clean_up;
mod entries;
mod internal;
mod v4;

use actix_web::web::Data;
use fletch_model::catalog::Catalog;
use fletch_model::service::Service;
use fletch_model::template::AddressKeys;
use fletch_plumbing::settings::Settings;
use fletch_plumbing::{Context, Routes};
use fletch_storage::Mirror;

pub const SERVICE: Service = Service::ServiceRegistry;

#[derive(Clone, clap::Args)]
pub struct RegistrySettings {
    #[command(flatten)]
    admission: admission::Admission,
    #[command(flatten)]
    clean_up: clean_up::CleanUp,
}

struct Registry {
    context: Data<Context>,
    admission: admission::Admission,
    address_keys: AddressKeys,
    catalog: Mirror<Catalog>,
}

pub fn routes() -> Routes {
    v4::routes().and(internal::routes())
}

pub fn run(settings: Settings, own: RegistrySettings) -> anyhow::Result<()> {
    fletch_plumbing::run(SERVICE, settings, routes(), async |context| {
        let own_entries = context.own_entries(&routes())?;
        context.database.write(|transaction| entries::replace_core_entries(transaction, own_entries)).await?;
        let address_keys = AddressKeys(AddressKeys::USUAL.map(String::from).into());
        let registry =
            Data::new(Registry { address_keys, catalog: context.mirror()?, admission: own.admission, context });
        own.clean_up.start(&registry);
        Ok(registry)
    })
}
