//! An access as the operator names it, and the stored rights that can give it.
//!
//! [`allowing`] finds the one right that `fletch allow` writes. [`revoking`] finds all that `fletch revoke` ends.

pub mod allowing;
pub mod revoking;

use std::fmt;

use super::permission::{Permission, Target, TargetType};
use super::policy::PolicyIndex;
use crate::clouds::Cloud;
use crate::names::{CloudName, Generation, InterfaceName, OperationName, ServiceName, SystemName};
use crate::record::Shared;
use crate::registry::System;
use crate::registry::catalog::Offer;
use crate::registry::reference::SystemReference;
use crate::suggestions::did_you_mean;
use crate::{Error, Result, quoted};

/// A consumer's access to a provider's service, by the names that the operator has written.
#[derive(Debug, Clone)]
pub struct NamedAccess {
    pub consumer: NamedConsumer,
    pub provider: SystemReference,
    /// The service's name, which each generation spells in its own way.
    pub service: String,
    /// The interfaces of a 4.6 provider to which the access is limited. An empty list means all.
    pub interfaces: Vec<InterfaceName>,
    /// The operation of an Arrowhead 5 provider to which the access is limited.
    pub operation: Option<OperationName>,
}

/// A consumer as the operator writes it.
#[derive(Debug, Clone)]
pub enum NamedConsumer {
    System(SystemReference),
    /// Every system of a neighbour cloud.
    Cloud(CloudName),
}

/// A right that can give an access, whether it is stored or not.
#[derive(Debug, Clone)]
pub enum Source {
    /// A 4.6 rule or an inter-cloud rule.
    Rule { consumer: RuleConsumer, provider: Shared<System>, service: ServiceName },
    /// The policies and exceptions on the permission's target.
    Policy(Permission),
    /// The policies and exceptions on a target for the consumers of another cloud.
    CloudPolicy(Target),
}

/// The record that a rule has as its consumer.
#[derive(Debug, Clone)]
pub enum RuleConsumer {
    System(Shared<System>),
    Cloud(Shared<Cloud>),
}

/// A provider that a reference may mean. An Arrowhead 5 provider needs no record, because policies hold names.
#[derive(Clone)]
enum Provider {
    V4(Shared<System>),
    V5(SystemName),
}

impl NamedConsumer {
    /// Whether `text` is written like a cloud's name, which alone has a dot and no `@`.
    pub fn is_cloud(text: &str) -> bool {
        text.contains('.') && !text.contains('@')
    }

    /// Parses a system's name or label, or a cloud's name.
    pub fn parse(text: &str) -> Result<Self> {
        if Self::is_cloud(text) {
            CloudName::parse(text).map(Self::Cloud)
        } else {
            SystemReference::parse(text).map(Self::System)
        }
    }
}

impl fmt::Display for NamedConsumer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::System(reference) => reference.fmt(f),
            Self::Cloud(name) => name.fmt(f),
        }
    }
}

impl NamedAccess {
    /// Fails if the access is limited in a way that the providers of `generation` do not have.
    fn require_limits_of(&self, generation: Generation) -> Result<()> {
        let flag = match generation {
            Generation::V4 => self.operation.is_some().then_some("--operation"),
            Generation::V5 => (!self.interfaces.is_empty()).then_some("--interface"),
        };
        flag.map_or(Ok(()), |flag| Err(Error::Invalid(format!("{flag} is not for a provider of {generation}"))))
    }
}

impl Source {
    /// The generation whose management routes write this right, which is the provider's.
    pub fn generation(&self) -> Generation {
        match self {
            Self::Rule { .. } => Generation::V4,
            Self::Policy(_) | Self::CloudPolicy(_) => Generation::V5,
        }
    }
}

impl Provider {
    fn generation(&self) -> Generation {
        match self {
            Self::V4(_) => Generation::V4,
            Self::V5(_) => Generation::V5,
        }
    }

    fn name_and_label(&self) -> (SystemName, String) {
        match self {
            Self::V4(system) => (system.name.clone(), system.label()),
            Self::V5(name) => (name.clone(), name.to_string()),
        }
    }

    fn makes(&self, offer: &Offer) -> bool {
        match self {
            Self::V4(system) => offer.provider.id == system.id,
            Self::V5(name) => offer.provider.name == *name,
        }
    }
}

impl PolicyIndex {
    /// Returns the names of a right's consumer, provider and service, as commands write them.
    pub fn names_in(&self, source: &Source) -> [String; 3] {
        let directory = &self.rule_index.directory;
        match source {
            Source::Rule { consumer, provider, service } => {
                let consumer = match consumer {
                    RuleConsumer::System(system) => directory.label(system),
                    RuleConsumer::Cloud(cloud) => cloud.name.to_string(),
                };
                [consumer, directory.label(provider), service.to_string()]
            }
            Source::Policy(Permission { consumer, target, .. }) => {
                [consumer.to_string(), target.provider.to_string(), target.name.to_string()]
            }
            Source::CloudPolicy(target) => {
                [target.cloud.to_string(), target.provider.to_string(), target.name.to_string()]
            }
        }
    }

    /// Returns the providers for `reference`: the `systems` that it means, and an Arrowhead 5 name that only policies
    /// have. Fails if there is none.
    fn providers_among(&self, systems: Vec<&Shared<System>>, reference: &SystemReference) -> Result<Vec<Provider>> {
        let directory = &self.rule_index.directory;
        let (v4, v5): (Vec<_>, Vec<_>) = systems.into_iter().partition(|system| system.generation == Generation::V4);
        let is_known = |name: &&SystemName| !v5.is_empty() || self.targets_with_rights(name).next().is_some();
        let in_v5 = reference.name_in(Generation::V5).filter(|_| !reference.is_label()).filter(is_known);
        let providers = v4.into_iter().cloned().map(Provider::V4).chain(in_v5.cloned().map(Provider::V5));
        Some(Vec::from_iter(providers)).filter(|all| !all.is_empty()).ok_or_else(|| {
            let with_policies = self.policies.of_both_generations().map(|policy| policy.key.target.provider.as_str());
            reference.unknown(directory.system_names().chain(with_policies))
        })
    }

    /// Returns the targets of an Arrowhead 5 provider that a policy or an exception names.
    fn targets_with_rights(&self, provider: &SystemName) -> impl Iterator<Item = &Target> {
        let of_policies = self.policies.of_both_generations().map(|policy| &policy.key.target);
        let targets = of_policies.chain(self.exceptions.of_both_generations().map(|each| &each.permission.target));
        targets.filter(move |target| target.provider == *provider)
    }

    /// Returns the target that this cloud's consumers know as `service` of an Arrowhead 5 provider. That is an event type
    /// only if the provider has no service of that name.
    fn local_target(&self, provider: &SystemName, service: &str, offers: &[Offer]) -> Option<Target> {
        let name = ServiceName::from_v5(service).ok()?;
        let is_offered = offers.iter().any(|offer| offer.provider.name == *provider && offer.definition.name == name);
        let named = self.targets_with_rights(provider).filter(|target| target.name == name).map(|target| target.kind);
        let kinds = named.chain(is_offered.then_some(TargetType::ServiceDef));
        let kind = kinds.max_by_key(|kind| *kind == TargetType::ServiceDef)?;
        Some(Target { kind, ..Target::service(provider.clone(), name) })
    }

    /// Returns the services that `provider` has among `offers` and, in Arrowhead 5, the targets of its policies.
    fn services_of(&self, provider: &Provider, offers: &[Offer]) -> Vec<ServiceName> {
        let offered = offers.iter().filter(|offer| provider.makes(offer));
        let mut services = Vec::from_iter(offered.map(|offer| offer.definition.name.clone()));
        if let Provider::V5(name) = provider {
            services.extend(self.targets_with_rights(name).map(|target| target.name.clone()));
        }
        services
    }

    /// The error for a service that `provider` does not have. Without it, a misspelt revoke would seem to succeed.
    fn no_such_service(&self, provider: &Provider, service: &str, offers: &[Offer]) -> Error {
        let known = self.services_of(provider, offers);
        let advice = did_you_mean(service, known.iter().map(ServiceName::as_str));
        Error::Invalid(format!("{} has no service {}{advice}", provider.name_and_label().0, quoted(service)))
    }
}
