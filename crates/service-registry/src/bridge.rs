//! The registry's part in the bridge: reporting the names that cannot be mapped to the other generation.

use std::collections::BTreeSet;
use std::time::Duration;

use actix_web::web::Data;
use fletch_api::v4::clouds::LocalCloudView;
use fletch_model::Result;
use fletch_model::bridge::Bridge;
use fletch_model::bridge::names::{BridgeError, cross_offer, cross_service, cross_system};
use fletch_model::core_systems::v4::is_core_system;
use fletch_model::core_systems::v5::is_privileged;
use fletch_model::names::Generation;
use fletch_model::quoted;
use fletch_model::record::Kind;
use fletch_model::registry::catalog::Catalog;
use fletch_model::time::Timestamp;
use fletch_server::Caller;
use fletch_server::repeat;

use crate::Registry;

const REVIEW_INTERVAL: Duration = Duration::from_secs(1);

/// Starts a task that logs each system or service that cannot be bridged, once for each reason. Does nothing if the
/// bridge is closed.
///
/// The task reviews the records instead of the requests, because any write on any replica can change who holds a name.
pub fn log_unbridged_names(registry: &Data<Registry>) {
    if registry.context.bridge() == Bridge::Closed {
        return;
    }
    log::warn!("the bridge is open: ALL and BLACKLIST policies admit 4.6 systems too");
    let registry = registry.clone();
    let mut logged = BTreeSet::new();
    repeat(REVIEW_INTERVAL, async move || {
        let current = unbridged_names(&*registry.catalog.fresh().await?);
        current.difference(&logged).for_each(|line| log::warn!("{line}"));
        logged = current;
        Ok(())
    });
}

/// Returns a log line for each application system or offered service that cannot be bridged. The core systems and their
/// services are never bridged, and are left out.
fn unbridged_names(catalog: &Catalog) -> BTreeSet<String> {
    let directory = &catalog.directory;
    let applications = directory.systems.of_both_generations().filter(|system| match system.generation {
        Generation::V4 => !is_core_system(&system.name),
        Generation::V5 => !is_privileged(&system.name),
    });
    let mut lines = BTreeSet::new();
    for system in applications {
        lines.extend(cross_system(directory, system).err().map(|why| line(&system.value, system.name.as_str(), &why)));
        let offered =
            catalog.instances.owned_by(system.id).filter_map(|each| directory.definitions.get(each.definition));
        for service in offered {
            let error = cross_offer(catalog, service, system, Timestamp::now()).err();
            lines.extend(error.map(|why| line(&service.value, service.name.as_str(), &why)));
        }
    }
    lines
}

fn line<T: Kind>(record: &T, name: &str, obstacle: &BridgeError) -> String {
    format!("the {} {} of {} is not bridged: {obstacle}", T::NOUN, quoted(name), record.generation())
}

/// Returns the cloud's name, and the names that other records hold across the bridge. It does not matter whether the
/// bridge is open now.
pub async fn describe_cloud(registry: Data<Registry>, _: Caller, (): ()) -> Result<LocalCloudView> {
    let catalog = registry.catalog.fresh().await?;
    let directory = &catalog.directory;
    let is_taken = |error: BridgeError| matches!(error, BridgeError::Taken(..) | BridgeError::WasTaken);
    let systems = directory.systems.of_both_generations().chain(directory.unregistered.of_both_generations());
    let systems = systems.filter(|system| cross_system(directory, system).is_err_and(is_taken));
    let services = |generation| {
        let definitions = directory.definitions.all(generation);
        let taken = definitions.filter(|each| cross_service(&catalog, each, Timestamp::now()).is_err_and(is_taken));
        taken.map(|definition| definition.name.to_string()).collect()
    };
    Ok(LocalCloudView {
        name: registry.context.cloud.to_string(),
        is_bridge_open: registry.context.bridge() == Bridge::Open,
        systems_with_taken_name: systems.map(|system| system.label()).collect(),
        v4_services_with_taken_name: services(Generation::V4),
        v5_services_with_taken_name: services(Generation::V5),
    })
}
