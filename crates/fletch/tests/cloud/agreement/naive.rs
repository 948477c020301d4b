//! The rules of the registry and of authorization, as plainly as they can be put. It knows names, and no ids.

use std::collections::{BTreeMap, BTreeSet};

/// A name and a port: one name may stand for several systems.
pub type System = (&'static str, u16);
pub type Name = &'static str;
pub type Interfaces = BTreeSet<Name>;

#[derive(Debug, Clone)]
pub enum Step {
    Join(System),
    Register { provider: System, service: Name, uri: Name, interfaces: Interfaces },
    Unregister { provider: System, service: Name, uri: Name },
    Grant { consumer: System, provider: System, service: Name, interfaces: Interfaces },
    Revoke { consumer: System, provider: System, service: Name },
    DeleteSystem(System),
    DeleteService(Name),
    DeleteInterface(Name),
}

#[derive(Default)]
pub struct Naive {
    pub systems: BTreeSet<System>,
    pub services: BTreeSet<Name>,
    interfaces: Interfaces,
    /// By provider, service and URI.
    pub entries: BTreeMap<(System, Name, Name), Interfaces>,
    /// By consumer, provider and service.
    pub rules: BTreeMap<(System, System, Name), Interfaces>,
}

impl Naive {
    /// Says whether the step is accepted.
    pub fn take(&mut self, step: Step) -> bool {
        match step {
            Step::Join(system) => self.systems.insert(system),
            Step::Register { provider, service, uri, interfaces } => {
                if self.entries.contains_key(&(provider, service, uri)) {
                    return false;
                }
                self.systems.insert(provider);
                self.services.insert(service);
                self.interfaces.extend(&interfaces);
                self.entries.insert((provider, service, uri), interfaces);
                true
            }
            Step::Unregister { provider, service, uri } => self.entries.remove(&(provider, service, uri)).is_some(),
            Step::Grant { consumer, provider, service, interfaces } => {
                let known = &interfaces & &self.interfaces;
                let all_exist = self.systems.contains(&consumer)
                    && self.systems.contains(&provider)
                    && self.services.contains(service)
                    && !known.is_empty();
                if all_exist {
                    self.rules.entry((consumer, provider, service)).or_insert(known);
                }
                all_exist
            }
            Step::Revoke { consumer, provider, service } => self.rules.remove(&(consumer, provider, service)).is_some(),
            Step::DeleteSystem(system) => {
                self.entries.retain(|(provider, ..), _| *provider != system);
                self.rules.retain(|(consumer, provider, _), _| *consumer != system && *provider != system);
                self.systems.remove(&system)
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
        let own =
            self.rules.iter().filter(|(rule, allowed)| (rule.0, rule.2) == (consumer, service) && !allowed.is_empty());
        own.map(|((_, provider, _), allowed)| (*provider, allowed.clone())).collect()
    }

    pub fn publishers(&self, consumer: System) -> BTreeSet<System> {
        self.rules.keys().filter(|rule| rule.0 == consumer).map(|rule| rule.1).collect()
    }

    /// By provider and URI.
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
