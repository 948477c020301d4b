//! The flexible rules that concern a consumer whom the operator revokes or removes.

use super::OrchestrationIndex;
use crate::authorization::access::{NamedAccess, NamedConsumer};
use crate::authorization::decision::MetadataTrust;
use crate::authorization::flexible_rule::{Description, FlexibleRule};
use crate::names::Generation::V4;
use crate::names::{ServiceName, SystemName};
use crate::record::Shared;
use crate::registry::System;
use crate::registry::reference::SystemReference;

/// The flexible rules that concern one consumer, by what becomes of them.
#[derive(Default)]
pub struct FlexibleRights {
    /// The rules that concern nobody else, and so can be deleted.
    pub own: Vec<Shared<FlexibleRule>>,
    /// The rules that others depend on too, and that describe the consumer as it is registered.
    pub shared: Vec<Shared<FlexibleRule>>,
    /// The other rules that the consumer can meet by claiming metadata in a request.
    pub claimable: Vec<Shared<FlexibleRule>>,
}

/// The 4.6 systems that a reference means, and the name that they would register under.
struct Side<'a> {
    name: Option<&'a SystemName>,
    records: Vec<&'a Shared<System>>,
}

impl<'a> Side<'a> {
    fn new(reference: &'a SystemReference, mut records: Vec<&'a Shared<System>>) -> Self {
        records.retain(|system| system.generation == V4);
        Self { name: reference.name_in(V4), records }
    }

    fn is_named_by(&self, description: &Description) -> bool {
        let mut names = self.name.into_iter().chain(self.records.iter().map(|system| &system.name));
        names.any(|name| description.name.as_ref() == Some(name))
    }

    fn fits(&self, description: &Description) -> bool {
        self.records.iter().any(|system| description.fits(&system.name, system.metadata.as_ref()))
            || self.name.is_some_and(|name| description.fits(name, None))
    }
}

impl OrchestrationIndex {
    /// Finds the flexible rules that can give `access`. A rule is the consumer's own if it names both systems, and
    /// allows no more interfaces than the access has.
    pub fn flexible_rights_to(&self, access: &NamedAccess, trust: MetadataTrust) -> FlexibleRights {
        let mut rights = FlexibleRights::default();
        let NamedConsumer::System(reference) = &access.consumer else { return rights };
        let consumer = Side::new(reference, self.directory.systems_covered_by(reference));
        let provider = Side::new(&access.provider, self.directory.systems_covered_by(&access.provider));
        let interfaces = &access.interfaces;
        for rule in
            ServiceName::meant_in_v4(&access.service).iter().flat_map(|service| self.flexible_rules.group(service))
        {
            let is_covered =
                interfaces.is_empty() || rule.interface.as_ref().is_some_and(|only| interfaces.contains(only));
            if is_covered && consumer.is_named_by(&rule.consumer) && provider.is_named_by(&rule.provider) {
                rights.own.push(rule.clone());
            } else if (is_covered || rule.interface.is_none()) && provider.fits(&rule.provider) {
                self.note_if_it_serves(&consumer, rule, trust, &mut rights);
            }
        }
        rights
    }

    /// Finds the flexible rules of a 4.6 system that is about to be removed. A rule is its own if it names the system
    /// on either side. There are none while another system of the same name stays.
    pub fn flexible_rights_of(&self, reference: &SystemReference, trust: MetadataTrust) -> FlexibleRights {
        let mut rights = FlexibleRights::default();
        let system = Side::new(reference, self.directory.systems_called(reference));
        if system.name.is_some_and(|name| self.directory.stored_systems(V4, name).count() > system.records.len()) {
            return rights;
        }
        for rule in self.flexible_rules.all(V4) {
            if system.is_named_by(&rule.consumer) || system.is_named_by(&rule.provider) {
                rights.own.push(rule.clone());
            } else {
                self.note_if_it_serves(&system, rule, trust, &mut rights);
            }
        }
        rights
    }

    fn note_if_it_serves(
        &self,
        consumer: &Side,
        rule: &Shared<FlexibleRule>,
        trust: MetadataTrust,
        rights: &mut FlexibleRights,
    ) {
        let Description { name, metadata } = &rule.consumer;
        let can_claim = |system: &&&Shared<System>| {
            let is_contradicted =
                metadata.iter().flatten().any(|(key, value)| self.contradicts_management(system, key, value));
            name.as_ref().is_none_or(|name| *name == system.name)
                && (trust == MetadataTrust::Claimed || !is_contradicted)
        };
        let claimants =
            Side { name: consumer.name, records: consumer.records.iter().filter(can_claim).copied().collect() };
        if claimants.fits(&rule.consumer) {
            rights.shared.push(rule.clone());
        } else if !claimants.records.is_empty() {
            rights.claimable.push(rule.clone());
        }
    }
}
