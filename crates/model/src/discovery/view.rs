//! What one generation sees of the registry: its own records, and those that cross the bridge.

use std::iter::Chain;
use std::slice::Iter;
use std::sync::Arc;

use crate::Result;
use crate::authorization::decision::{Denied, Standing};
use crate::bridge::names::{cross_offer, cross_service};
use crate::bridge::{Bridge, records};
use crate::core_systems::core_services;
use crate::identity::proof::Actor;
use crate::names::{Generation, NameMapping, ServiceName, SystemName};
use crate::record::{Id, Kind, Record, Shared};
use crate::registry::catalog::{Catalog, Offer, Withheld};
use crate::registry::{ServiceDefinition, ServiceInstance, System};
use crate::table::Table;
use crate::time::Timestamp;

/// A read-only view of the registry for one generation: its own records, and those that cross the bridge. Writes go to
/// the database instead, where a record belongs only to the generation that wrote it.
#[derive(Clone, Copy)]
pub struct GenerationView<'a> {
    pub catalog: &'a Catalog,
    /// Who is in good standing, by which systems and offers are withheld.
    pub standing: &'a Standing,
    /// Whether the view is a manager's, and so includes revoked systems and [withheld](Offer::withheld) offers.
    pub shows_withheld: bool,
    /// Whether systems that have unregistered themselves are listed too, which a manager may ask for.
    pub is_complete: bool,
    /// Whether the cloud uses TLS. Over plain HTTP, 4.6 cannot identify callers, so anybody may offer a 4.6 core
    /// service until the cloud is secured.
    pub is_secure: bool,
    pub generation: Generation,
    pub bridge: Bridge,
    pub now: Timestamp,
}

impl<'a> GenerationView<'a> {
    /// Returns all systems that this view shows.
    pub fn systems(self) -> Vec<Shared<System>> {
        self.system_tables().flat_map(Table::of_both_generations).filter_map(|system| self.system(system)).collect()
    }

    /// Returns the systems that this view shows under `name`.
    pub(crate) fn systems_named(self, name: &SystemName) -> Vec<Shared<System>> {
        let across = || self.catalog.directory.name_across(self.generation, name);
        self.system_tables()
            .flat_map(|table| self.records_named(table, name, across))
            .filter_map(|system| self.system(system))
            .collect()
    }

    /// Returns the registered system with this id. A system that this view does not show counts as unknown.
    pub fn require_system(self, id: Id<System>) -> Result<Shared<System>> {
        self.catalog.directory.systems.get(id).and_then(|system| self.system(system)).ok_or_else(|| id.unknown())
    }

    /// Returns the reason why only managers see this system, or `None` if it is not withheld.
    pub fn reason_to_withhold(self, system: &System) -> Option<Withheld> {
        if system.is_unregistered {
            return Some(Withheld::Unregistered);
        }
        self.lack_of_standing(Actor::named(&system.name))
    }

    fn lack_of_standing(self, actor: Actor) -> Option<Withheld> {
        match self.standing.admit(actor) {
            Ok(()) => None,
            Err(Denied::Standing(error)) => Some(error.withheld()),
            Err(_) => Some(Withheld::Revoked),
        }
    }

    /// Returns the service definitions, each name once. If both generations have a name, the record of the view's own
    /// generation is used.
    pub fn definitions(self) -> Vec<Shared<ServiceDefinition>> {
        let visible = |definition: &Shared<ServiceDefinition>| {
            if definition.generation == self.generation {
                return Some(definition.clone());
            }
            let is_new = |name: &_| self.catalog.directory.find_definition(self.generation, name).is_none();
            Some(records::definition(definition, self.name_of(definition).filter(is_new)?))
        };
        self.catalog.directory.definitions.of_both_generations().filter_map(visible).collect()
    }

    /// Returns all offers that this view shows.
    pub fn all_offers(self) -> Vec<Offer> {
        self.offers(self.catalog.instances.of_both_generations())
    }

    /// Returns the offers of one service that this view shows.
    pub fn offers_of(self, service: &ServiceName) -> Vec<Offer> {
        let definitions =
            self.records_named(&self.catalog.directory.definitions, service, || service.across(self.generation));
        self.offers(definitions.flat_map(|definition| self.catalog.instances.group(&definition.id)))
    }

    /// Returns the offers of one provider that this view shows.
    pub fn offers_by(self, provider: Id<System>) -> Vec<Offer> {
        self.offers(self.catalog.instances.owned_by(provider))
    }

    /// Returns the offers that this view shows for `instances`, which may be of either generation.
    pub fn offers(self, instances: impl IntoIterator<Item = &'a Shared<ServiceInstance>>) -> Vec<Offer> {
        let mut offers = Vec::new();
        for instance in instances {
            if instance.generation != self.generation {
                offers.extend(self.bridged_offers(instance).into_iter().flatten());
            } else if !instance.is_gone(self.now) {
                offers.extend(self.catalog.offer(instance));
            }
        }
        offers.retain_mut(|offer| {
            offer.withheld = self.reason_to_withhold_offer(offer.as_registered());
            self.shows_withheld || offer.withheld.is_none()
        });
        offers
    }

    fn reason_to_withhold_offer(self, offer: &Offer) -> Option<Withheld> {
        let Offer { instance, provider, definition, .. } = offer;
        let actor = Actor { name: Some(provider.name.clone()), proof: instance.proof.clone().unwrap_or_default() };
        if let Some(reason) = self.lack_of_standing(actor) {
            return Some(reason);
        }
        if !self.standing.may_offer(&provider.name, &definition.name) {
            return Some(Withheld::Reserved);
        }
        if self.catalog.directory.inventory.outage_of(&provider.name).is_some_and(|outage| offer.is_down(outage)) {
            return Some(Withheld::Down);
        }
        let is_checked = self.is_secure || instance.generation == Generation::V5;
        let is_stray = is_checked && !core_services::may_offer(instance.generation, &provider.name, &definition.name);
        is_stray.then_some(Withheld::Stray)
    }

    fn bridged_offers(self, instance: &Shared<ServiceInstance>) -> Option<Vec<Offer>> {
        let directory = &self.catalog.directory;
        let provider = directory.systems.get(instance.provider)?;
        let provider_name = self.bridge.name_of(directory, provider)?;
        let service =
            cross_offer(self.catalog, directory.definitions.get(instance.definition)?, provider, self.now).ok()?;
        Some(records::offers(&self.catalog.offer(instance)?, provider_name, service, self.now))
    }

    fn system_tables(self) -> impl Iterator<Item = &'a Table<System>> {
        let directory = &self.catalog.directory;
        [&directory.systems].into_iter().chain(self.is_complete.then_some(&directory.unregistered))
    }

    fn system(self, system: &Shared<System>) -> Option<Shared<System>> {
        if !self.shows_withheld && self.reason_to_withhold(system).is_some() {
            return None;
        }
        if system.generation == self.generation {
            return Some(system.clone());
        }
        Some(Arc::new(records::system(system, self.bridge.name_of(&self.catalog.directory, system)?)))
    }

    fn name_of(self, definition: &Record<ServiceDefinition>) -> Option<ServiceName> {
        match self.bridge {
            Bridge::Open => cross_service(self.catalog, definition, self.now).ok(),
            Bridge::Closed => None,
        }
    }

    /// Returns the records that have `name` in this generation, and those that have the name `across` in the other.
    fn records_named<T, Name: Clone>(
        self,
        table: &'a Table<T>,
        name: &Name,
        across: impl FnOnce() -> Option<Name>,
    ) -> Chain<Iter<'a, Shared<T>>, Iter<'a, Shared<T>>>
    where
        T: Kind<Group = (Generation, Name)>,
    {
        let mapped = (self.bridge == Bridge::Open).then(across).flatten();
        let others = mapped.map_or(&[][..], |mapped| table.group(&(self.generation.other(), mapped)));
        table.group(&(self.generation, name.clone())).iter().chain(others)
    }
}
