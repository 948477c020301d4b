//! Reads the registry: what consumers and managers see of it, and which records match their requirements.

use actix_web::web::Data;
use fletch_api::wire::listing::ListingForm;
use fletch_model::Result;
use fletch_model::authorization::decision::Standing;
use fletch_model::bridge::Bridge;
use fletch_model::core_systems::core_services::may_look_up;
use fletch_model::discovery::lookup::{Host, HostFilter, InstanceLookup};
use fletch_model::discovery::view::GenerationView;
use fletch_model::names::{Generation, ServiceName};
use fletch_model::record::Shared;
use fletch_model::registry::catalog::{Catalog, Offer};
use fletch_model::registry::query::{OfferFilter, ServiceQuery};
use fletch_model::time::Timestamp;
use fletch_server::{Caller, Context, probe};
use fletch_storage::Freshness;
use parking_lot::RwLockReadGuard;

use crate::Registry;

/// A read lock on the registry, which includes every acknowledged write. No further write is applied to the in-memory
/// catalog while the snapshot is held.
pub struct Snapshot<'a> {
    pub catalog: RwLockReadGuard<'a, Catalog>,
    standing: Standing,
    context: &'a Context,
}

/// A 4.6 query, and whether providers that accept no connection are left out.
pub struct Search {
    pub query: ServiceQuery,
    pub ping: bool,
}

impl Registry {
    /// Runs a search for `service` like [`Self::search_any`], if `caller` may look that service up. The refusal takes
    /// precedence over an error in `search`.
    pub async fn search(
        &self,
        caller: &Caller,
        service: &ServiceName,
        search: Result<Search>,
    ) -> Result<(Vec<Offer>, usize)> {
        let rule =
            "only the public core services can be looked up here; ask /orchestrator/orchestration for the others";
        caller.require(|name| may_look_up(name, service), rule)?;
        self.search_any(caller, search?).await
    }

    /// Returns the matching 4.6 offers, and how many offers the service had before filtering. The caller's right
    /// to look the service up is not checked, so this is only for routes that admit core systems alone.
    pub async fn search_any(&self, caller: &Caller, Search { query, ping }: Search) -> Result<(Vec<Offer>, usize)> {
        let mut offers = self.snapshot(caller.freshness()).await?.offered(Generation::V4).offers_of(&query.service);
        let hits = offers.len();
        query.keep(&mut offers, &self.address_keys)?;
        if ping {
            probe::keep_reachable(&mut offers, self.context.settings.serving.ping_timeout).await;
        }
        Ok((offers, hits))
    }

    /// Waits until the catalog includes every acknowledged write, and locks it for reading.
    pub async fn snapshot(&self, freshness: Freshness) -> Result<Snapshot<'_>> {
        let catalog = self.catalog.fresh_given(freshness).await?;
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

/// Returns the Arrowhead 5 offers that match `lookup` and that the discovery policy shows to `caller`.
pub async fn discover(registry: &Data<Registry>, caller: &Caller, lookup: InstanceLookup) -> Result<Vec<Offer>> {
    let mut offers = lookup.candidates(registry.snapshot(caller.freshness()).await?.offered(Generation::V5));
    registry.discovery.keep_visible_to(caller, &mut offers);
    matching_offers(registry, caller, lookup.filter, offers).await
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
