//! Reads the registry: what consumers and managers see of it, and which records match their requirements.

use std::sync::Arc;

use actix_web::web::Data;
use fletch_api::wire::listing::ListingForm;
use fletch_model::Result;
use fletch_model::authorization::decision::Standing;
use fletch_model::bridge::Bridge;
use fletch_model::discovery::lookup::{Host, HostFilter};
use fletch_model::discovery::view::GenerationView;
use fletch_model::names::Generation;
use fletch_model::record::Shared;
use fletch_model::registry::catalog::{Catalog, Offer};
use fletch_model::registry::query::OfferFilter;
use fletch_model::time::Timestamp;
use fletch_server::{Caller, Context};
use parking_lot::RwLockReadGuard;

use crate::Registry;

/// A read lock on the registry, which includes every acknowledged write. No further write is applied to the in-memory
/// catalog while the snapshot is held.
pub struct Snapshot<'a> {
    pub catalog: RwLockReadGuard<'a, Catalog>,
    standing: Arc<Standing>,
    context: &'a Context,
}

impl Registry {
    /// Waits until the catalog includes every acknowledged write, and locks it for reading.
    pub async fn snapshot(&self) -> Result<Snapshot<'_>> {
        let catalog = self.catalog.fresh().await?;
        Ok(Snapshot { catalog, standing: self.context.standing.as_last_confirmed(), context: &self.context })
    }
}

impl Snapshot<'_> {
    /// The view that a generation's consumers get. Revoked offers are left out, and so are core services that the wrong
    /// system offers.
    pub fn offered(&self, generation: Generation) -> GenerationView<'_> {
        GenerationView {
            catalog: &self.catalog,
            standing: &self.standing,
            shows_withheld: false,
            is_complete: false,
            is_secure: self.context.is_secure(),
            generation,
            bridge: self.context.bridge(),
            now: Timestamp::now(),
        }
    }

    /// The view that a generation's managers get, which includes the offers that are withheld from consumers.
    pub fn managed(&self, generation: Generation) -> GenerationView<'_> {
        GenerationView { shows_withheld: true, ..self.offered(generation) }
    }

    /// The [managers' view](Self::managed), adjusted by the query parameters of a listing.
    pub fn listed(&self, generation: Generation, asked: ListingForm) -> GenerationView<'_> {
        let view = GenerationView { is_complete: asked.complete.is_set(), ..self.managed(generation) };
        if asked.bridged.given() == Some(false) { GenerationView { bridge: Bridge::Closed, ..view } } else { view }
    }
}

/// Returns the offers that match `filter`, each reduced to its matching interfaces.
pub async fn matching_offers(
    registry: &Data<Registry>,
    caller: &Caller,
    filter: OfferFilter,
    mut offers: Vec<Offer>,
) -> Result<Vec<Offer>> {
    let is_quick = filter.is_quick(&offers);
    let own = registry.clone();
    let keep = move || filter.keep(&mut offers, &own.address_keys).map(|()| offers);
    registry.context.matching.run(caller.name(), is_quick, keep).await
}

/// Returns the devices or systems that match `filter`.
pub async fn matching_hosts<T: Host + Send + Sync + 'static>(
    registry: &Registry,
    caller: &Caller,
    filter: HostFilter,
    mut hosts: Vec<Shared<T>>,
) -> Result<Vec<Shared<T>>> {
    let is_quick = filter.is_quick(&hosts);
    registry.context.matching.run(caller.name(), is_quick, move || filter.keep(&mut hosts).map(|()| hosts)).await
}
