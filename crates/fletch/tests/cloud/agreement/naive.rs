//! The simplest possible model of the registry and of authorization. The model identifies records by name, not by id.

use std::collections::{BTreeMap, BTreeSet};

/// A system's name and port. Several systems may have the same name.
pub type System = (&'static str, u16);
pub type Name = &'static str;
pub type Interfaces = BTreeSet<Name>;

#[derive(Debug, Clone)]
pub enum Step {
    Join(System),
    Leave(System),
    Register { provider: System, service: Name, uri: Name, interfaces: Interfaces },
    Unregister { provider: System, service: Name, uri: Name },
    Grant { consumer: System, provider: System, service: Name, interfaces: Interfaces },
    Revoke { consumer: System, provider: System, service: Name },
    DeleteSystem(System),
    DeleteService(Name),
    DeleteInterface(Name),
}

#[derive(Default)]
pub struct NaiveModel {
    pub systems: BTreeSet<System>,
    /// The registered systems, and those that were named in a rule when they left.
    stored: BTreeSet<System>,
    pub services: BTreeSet<Name>,
    interfaces: Interfaces,
    /// The interfaces of each registry entry, keyed by provider, service and URI.
    pub entries: BTreeMap<(System, Name, Name), Interfaces>,
    /// The interfaces of each rule, keyed by consumer, provider and service.
    pub rules: BTreeMap<(System, System, Name), Interfaces>,
}

impl NaiveModel {
    /// Applies a step, and returns whether the model accepted it.
    pub fn take(&mut self, step: Step) -> bool {
        match step {
            Step::Join(system) => {
                self.stored.insert(system);
                self.systems.insert(system)
            }
            Step::Leave(system) => {
                let was_registered = self.systems.remove(&system);
                self.entries.retain(|(provider, ..), _| *provider != system);
                if was_registered && !self.rules.keys().any(|rule| rule.0 == system || rule.1 == system) {
                    self.stored.remove(&system);
                }
                was_registered
            }
            Step::Register { provider, service, uri, interfaces } => {
                if self.entries.contains_key(&(provider, service, uri)) {
                    return false;
                }
                self.take(Step::Join(provider));
                self.services.insert(service);
                self.interfaces.extend(&interfaces);
                self.entries.insert((provider, service, uri), interfaces);
                true
            }
            Step::Unregister { provider, service, uri } => self.entries.remove(&(provider, service, uri)).is_some(),
            Step::Grant { consumer, provider, service, interfaces } => {
                let all_exist = self.stored.contains(&consumer)
                    && self.stored.contains(&provider)
                    && self.services.contains(service)
                    && interfaces.is_subset(&self.interfaces);
                if all_exist {
                    self.rules.entry((consumer, provider, service)).or_default().extend(interfaces);
                }
                all_exist
            }
            Step::Revoke { consumer, provider, service } => self.rules.remove(&(consumer, provider, service)).is_some(),
            Step::DeleteSystem(system) => {
                self.entries.retain(|(provider, ..), _| *provider != system);
                self.rules.retain(|(consumer, provider, _), _| *consumer != system && *provider != system);
                self.systems.remove(&system);
                self.stored.remove(&system)
            }
            Step::DeleteService(name) => {
                self.entries.retain(|(_, service, _), _| *service != name);
                self.rules.retain(|(.., service), _| *service != name);
                self.services.remove(name)
            }
            Step::DeleteInterface(name) => {
                for interfaces in self.entries.values_mut().chain(self.rules.values_mut()) {
                    interfaces.remove(name);
                }
                self.entries.retain(|_, interfaces| !interfaces.is_empty());
                self.interfaces.remove(name)
            }
        }
    }

    pub fn allowed(&self, consumer: System, service: Name) -> BTreeMap<System, Interfaces> {
        let own = self
            .counting_rules()
            .filter(|(rule, allowed)| (rule.0, rule.2) == (consumer, service) && !allowed.is_empty());
        own.map(|((_, provider, _), allowed)| (*provider, allowed.clone())).collect()
    }

    pub fn publishers(&self, consumer: System) -> BTreeSet<System> {
        self.counting_rules().filter(|(rule, _)| rule.0 == consumer).map(|(rule, _)| rule.1).collect()
    }

    /// The rules whose provider is registered.
    fn counting_rules(&self) -> impl Iterator<Item = (&(System, System, Name), &Interfaces)> {
        self.rules.iter().filter(|(rule, _)| self.systems.contains(&rule.1))
    }

    /// Returns the interfaces that the consumer is offered, keyed by provider and URI.
    pub fn offers(&self, consumer: System, service: Name) -> BTreeMap<(System, Name), Interfaces> {
        let mut offers = BTreeMap::new();
        for (&(provider, offered, uri), interfaces) in &self.entries {
            let usable = self.rules.get(&(consumer, provider, service)).map(|allowed| allowed & interfaces);
            if let Some(usable) = usable.filter(|usable| offered == service && !usable.is_empty()) {
                offers.insert((provider, uri), usable);
            }
        }
        offers
    }
}
