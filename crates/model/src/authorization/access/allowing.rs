//! Finding the one right that gives a named access, and refusing a right that could not work.

use super::{NamedAccess, NamedConsumer, Provider, RuleConsumer, Source};
use crate::authorization::decision::Standing;
use crate::authorization::permission::{Permission, Target};
use crate::authorization::policy::PolicyIndex;
use crate::bridge::Bridge;
use crate::bridge::names::cross_system;
use crate::identity::proof::Actor;
use crate::names::Generation::{V4, V5};
use crate::names::{Generation, InterfaceName, NameMapping, ServiceName, SystemName};
use crate::record::{Record, Shared};
use crate::registry::System;
use crate::registry::catalog::Offer;
use crate::registry::reference::SystemReference;
use crate::suggestions::did_you_mean;
use crate::{Error, Result};

/// The right to write in order to allow an access.
pub struct Allowance {
    pub source: Source,
    /// The interfaces that a rule has to gain.
    pub interfaces: Vec<InterfaceName>,
    /// What the operator may have overlooked, although the right can work.
    pub warning: Option<String>,
}

/// The request to allow an access, with the state of the cloud that it is judged by.
pub struct Allowing<'a> {
    pub index: &'a PolicyIndex,
    pub standing: &'a Standing,
    pub bridge: Bridge,
    pub access: &'a NamedAccess,
    /// The offers of every system that the access could mean by its provider.
    pub offers: &'a [Offer],
}

impl Allowing<'_> {
    /// Works out the right to write. Fails if a name is unknown or ambiguous, or if the right could not work.
    pub fn allowance(&self) -> Result<Allowance> {
        let reference = &self.access.provider;
        let systems = self.index.rule_index.directory.systems_called(reference);
        let chosen = reference.choose(self.index.providers_among(systems, reference)?, Provider::name_and_label)?;
        let provider = chosen.ok_or_else(|| reference.unknown([]))?;
        self.access.require_limits_of(provider.generation())?;
        self.require_standing(&provider.name_and_label().0)?;
        match &provider {
            Provider::V4(system) => self.rule(&provider, system),
            Provider::V5(name) => self.policy(&provider, name),
        }
    }

    fn rule(&self, provider: &Provider, record: &Shared<System>) -> Result<Allowance> {
        let service = ServiceName::from_v4(&self.access.service)?;
        let consumer = self.consumer_of_rule()?;
        if matches!(&consumer, RuleConsumer::System(system) if system.generation == V5) {
            self.name_across(record)?;
            require_mappable(&service, V4)?;
        }
        let own = self.offers.iter().filter(|offer| provider.makes(offer) && offer.definition.name == service);
        let offered = Vec::from_iter(own.flat_map(|offer| &offer.interfaces).map(|each| each.interface.name.clone()));
        let named = &self.access.interfaces;
        let is_useless = !offered.is_empty() && !named.is_empty() && !named.iter().any(|name| offered.contains(name));
        let warning = is_useless.then(|| format!("{} offers {service} only over other interfaces", record.name));
        let interfaces = if named.is_empty() { offered } else { named.clone() };
        let source = Source::Rule { consumer, provider: record.clone(), service: service.clone() };
        // With its interfaces named, a service can be allowed before it is registered.
        if interfaces.is_empty() && self.index.interfaces_of_rule(&source).is_none() {
            return Err(self.index.no_such_service(provider, service.as_str(), self.offers));
        }
        Ok(Allowance { source, interfaces, warning })
    }

    fn consumer_of_rule(&self) -> Result<RuleConsumer> {
        let rule_index = &self.index.rule_index;
        match &self.access.consumer {
            NamedConsumer::Cloud(name) => {
                let cloud = rule_index.cloud_index.clouds.named(name)?;
                cloud.require_foreign()?;
                if cloud.pairing.is_none() {
                    return Err(Error::Invalid(format!("the cloud {name} is not paired: add its card first")));
                }
                Ok(RuleConsumer::Cloud(cloud.clone()))
            }
            NamedConsumer::System(reference) => {
                let candidates = rule_index.directory.systems_called(reference);
                let chosen = reference.choose(candidates, |system| (system.name.clone(), system.label()))?;
                let system = chosen.ok_or_else(|| reference.unknown(rule_index.directory.system_names()))?;
                self.require_standing(&system.name)?;
                if system.generation == V5 {
                    self.name_across(system)?;
                }
                Ok(RuleConsumer::System(system.clone()))
            }
        }
    }

    fn policy(&self, provider: &Provider, name: &SystemName) -> Result<Allowance> {
        let NamedConsumer::System(reference) = &self.access.consumer else {
            return Err(Error::Invalid(format!("{name} speaks {V5}, and a neighbour can use only providers of {V4}")));
        };
        let target = self.index.local_target(name, &self.access.service, self.offers);
        let target = target.ok_or_else(|| self.index.no_such_service(provider, &self.access.service, self.offers))?;
        let service = &target.name;
        let (consumer, is_bridged) = self.consumer_of_policy(reference)?;
        self.require_standing(&consumer)?;
        let directory = &self.index.rule_index.directory;
        if is_bridged {
            self.access.require_limits_of(V4).map_err(|_| {
                Error::Invalid(format!("{reference} speaks {V4}, and so needs every operation of {service}"))
            })?;
            directory.stored_systems(V5, name).try_for_each(|record| self.name_across(record).map(drop))?;
            require_mappable(service, V5)?;
        }
        let warning = self.index.warning_about_unknown(self.bridge, &consumer);
        if warning.is_some() {
            self.require_spelling_of_exclusion(&target, &consumer)?;
        }
        let source = Source::Policy(Permission { consumer, target, scope: self.access.operation.clone() });
        Ok(Allowance { source, interfaces: Vec::new(), warning })
    }

    /// Fails if `consumer` is excluded only in another letter case. Ending that exclusion would admit the other name too.
    fn require_spelling_of_exclusion(&self, target: &Target, consumer: &SystemName) -> Result<()> {
        let exclusions = self.index.exceptions.concerning(target, consumer).iter().filter(|each| !each.admits);
        match exclusions.map(|each| &each.permission.consumer).max_by_key(|name| *name == consumer) {
            Some(other) if other != consumer => {
                Err(Error::Invalid(format!("{other} is excluded, and that covers {consumer}: allow {other} first")))
            }
            _ => Ok(()),
        }
    }

    /// Returns the name by which a policy refers to the consumer, and whether that is a bridged 4.6 system's.
    ///
    /// A 4.6 system that does not cross the bridge has no such name. Merely normalised, `boiler-1` would become
    /// `Boiler1`, which is another system.
    fn consumer_of_policy(&self, reference: &SystemReference) -> Result<(SystemName, bool)> {
        let directory = &self.index.rule_index.directory;
        let name = reference.name_in(V5).ok_or_else(|| reference.unknown(directory.system_names()))?;
        let registered = directory.systems.all(V5).map(|system| &system.name).find(|other| other.is_spelling_of(name));
        let candidates = directory.systems_called(reference);
        let in_v4 = candidates.into_iter().find(|system| system.generation == V4 && reference.spells(&system.name));
        match (in_v4, registered) {
            // One certificate gives these two names, so this is one device that speaks both generations.
            (Some(system), Some(registered)) if registered.is_spelling_of(&system.name) => {
                Ok((registered.clone(), false))
            }
            (Some(system), _) => match self.name_across(system) {
                Ok(bridged) => Ok((bridged, true)),
                Err(error) => Err(Error::Invalid(format!("{error}. For a consumer of {V5}, write {name}"))),
            },
            (None, _) if reference.is_label() => Err(reference.unknown(directory.system_names())),
            (None, Some(registered)) if registered != name => Err(reference.unknown([registered.as_str()])),
            (None, _) => Ok((name.clone(), false)),
        }
    }

    /// Returns the name under which `system` crosses the bridge, and fails with the reason if it does not.
    fn name_across(&self, system: &Record<System>) -> Result<SystemName> {
        let obstacle = match (self.bridge, cross_system(&self.index.rule_index.directory, system)) {
            (_, Err(error)) => error.to_string(),
            (Bridge::Closed, Ok(_)) => "this cloud runs without --bridge".to_owned(),
            (Bridge::Open, Ok(name)) => return Ok(name),
        };
        let System { name, generation, .. } = &system.value;
        Err(Error::Invalid(format!("{name} speaks {generation}, and cannot cross the bridge: {obstacle}")))
    }

    fn require_standing(&self, name: &SystemName) -> Result<()> {
        let advice = format!("give it a new key first, with `fletch cert renew {name} --new-key`");
        self.standing.admit(Actor::named(name)).map_err(|denied| Error::Invalid(format!("{denied}: {advice}")))
    }
}

fn require_mappable(service: &ServiceName, home: Generation) -> Result<()> {
    let unmappable = || Error::Invalid(format!("the service {service} has no name in {}", home.other()));
    service.across(home).map(drop).ok_or_else(unmappable)
}

impl PolicyIndex {
    /// Returns a warning unless a registered system has the name `consumer` in Arrowhead 5, as its own or across the
    /// bridge. A consumer need not be registered, but its name may be misspelt.
    pub fn warning_about_unknown(&self, bridge: Bridge, consumer: &SystemName) -> Option<String> {
        let directory = &self.rule_index.directory;
        let is_registered = !directory.systems.group(&(V5, consumer.clone())).is_empty();
        let advice = || did_you_mean(consumer.as_str(), directory.system_names());
        (!is_registered && !bridge.brings_to_v5(directory, consumer))
            .then(|| format!("no system {consumer} is registered{}", advice()))
    }
}
