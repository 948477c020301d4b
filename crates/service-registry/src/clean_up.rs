//! The optional removal of 4.6 entries that have expired, or whose provider has stopped answering. Each removal is
//! logged.
//!
//! Expired Arrowhead 5 instances are always deleted. They are hidden from the moment that they expire, so deleting them
//! only frees space.

use std::collections::{HashMap, HashSet};
use std::num::NonZeroU32;
use std::time::Duration;

use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::core_systems::v4::is_core_system;
use fletch_model::names::Generation::{V4, V5};
use fletch_model::registry::SystemKey;
use fletch_model::registry::catalog::Offer;
use fletch_server::probe::keep_reachable;
use fletch_server::repeat;
use fletch_server::settings::period;

use crate::Registry;

const SWEEP_INTERVAL: Duration = Duration::from_mins(1);

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Registry")]
pub struct CleanUp {
    /// The interval at which to remove 4.6 entries whose endOfValidity has passed [default: never]
    #[arg(long, env = "FLETCH_REMOVE_EXPIRED_EVERY", value_name = "TIME", value_parser = period)]
    remove_expired_every: Option<Duration>,

    /// The interval at which to ping 4.6 providers. The entries of a provider that does not answer are removed
    /// [default: never]
    #[arg(long, env = "FLETCH_REMOVE_UNREACHABLE_EVERY", value_name = "TIME", value_parser = period)]
    remove_unreachable_every: Option<Duration>,

    /// How many pings in a row must fail before a provider's entries are removed
    #[arg(long, env = "FLETCH_UNREACHABLE_AFTER", value_name = "N", default_value = "3")]
    unreachable_after: NonZeroU32,
}

impl CleanUp {
    pub(crate) fn start(self, registry: &Data<Registry>) {
        let swept = registry.clone();
        repeat(SWEEP_INTERVAL, async move || sweep(&swept).await);
        if let Some(interval) = self.remove_expired_every {
            let registry = registry.clone();
            repeat(interval, async move || remove_expired(&registry).await);
        }
        if let Some(interval) = self.remove_unreachable_every {
            let registry = registry.clone();
            let mut failures = HashMap::new();
            repeat(interval, async move || remove_unreachable(&registry, &mut failures, self.unreachable_after).await);
        }
    }
}

async fn sweep(registry: &Registry) -> Result<()> {
    let Some(now) = registry.context.clock.steady_now() else { return Ok(()) };
    let gone: Vec<_> = {
        let catalog = registry.catalog.fresh().await?;
        catalog.instances.all(V5).filter(|instance| instance.is_gone(now)).map(|instance| instance.id).collect()
    };
    if gone.is_empty() {
        return Ok(());
    }
    let removal = registry.context.database.write(move |transaction| {
        let mut still_gone = transaction.get_all(&gone)?.into_iter().filter(|instance| instance.is_gone(now));
        still_gone.try_for_each(|instance| transaction.delete(instance.id))
    });
    removal.await
}

async fn remove_expired(registry: &Registry) -> Result<()> {
    let Some(now) = registry.context.clock.steady_now() else { return Ok(()) };
    let mut offers = application_offers(registry).await?;
    offers.retain(|offer| offer.instance.expires_at.is_some_and(|end| end < now));
    remove(registry, offers, "it has expired").await
}

/// Pings the providers, and removes the entries of those that have missed `limit` pings in a row. Each replica keeps
/// its own `failures`, and a restart resets them. Both facts can only delay a removal.
async fn remove_unreachable(
    registry: &Registry,
    failures: &mut HashMap<SystemKey, u32>,
    limit: NonZeroU32,
) -> Result<()> {
    let mut silent = application_offers(registry).await?;
    let mut reachable = silent.clone();
    keep_reachable(&mut reachable, registry.context.settings.serving.ping_timeout).await;
    let reachable: HashSet<_> = reachable.iter().map(|offer| offer.provider.id).collect();
    silent.retain(|offer| !reachable.contains(&offer.provider.id));

    let one_more = |key: SystemKey| (failures.get(&key).map_or(1, |count| count + 1), key);
    *failures = silent.iter().map(|offer| one_more(offer.provider.key())).map(|(count, key)| (key, count)).collect();
    silent.retain(|offer| failures[&offer.provider.key()] >= limit.get());
    failures.retain(|_, count| *count < limit.get());
    remove(registry, silent, &format!("its provider missed {limit} pings in a row")).await
}

/// Returns the 4.6 offers that may be cleaned up. Those of core systems are excluded, because core systems announce
/// themselves only when they start.
async fn application_offers(registry: &Registry) -> Result<Vec<Offer>> {
    let catalog = registry.catalog.fresh().await?;
    let mut offers = catalog.offers(catalog.instances.all(V4));
    offers.retain(|offer| !is_core_system(&offer.provider.name));
    Ok(offers)
}

/// Deletes the entries of `offers`. An entry is kept if it or its provider has changed since it was selected.
async fn remove(registry: &Registry, offers: Vec<Offer>, reason: &str) -> Result<()> {
    for offer in offers {
        let entry = offer.registration();
        let removal = registry.context.database.write(move |transaction| {
            let unchanged = transaction.get(offer.instance.id)? == Some(offer.instance.clone())
                && transaction.get(offer.provider.id)? == Some(offer.provider);
            unchanged.then(|| transaction.delete(offer.instance.id)).transpose()
        });
        if removal.await?.is_some() {
            log::warn!("removed {entry}, because {reason}");
        }
    }
    Ok(())
}
