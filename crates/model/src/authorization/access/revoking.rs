//! Finding every right that can give a named access, and the questions that show whether one still does.
//!
//! One certificate can register its name in both generations, and at any number of 4.6 addresses. So a name stands for
//! all of those records here.

use std::collections::BTreeSet;

use super::{NamedAccess, NamedConsumer, Provider, RuleConsumer, Source};
use crate::authorization::decision::{Allowed, Consumer, Question, Wanted};
use crate::authorization::permission::{Permission, Target};
use crate::authorization::policy::PolicyIndex;
use crate::authorization::rules::RuleIndex;
use crate::names::Generation::{V4, V5};
use crate::names::{InterfaceName, NameMapping, OperationName, ServiceName, SystemName};
use crate::record::{Id, Shared};
use crate::registry::catalog::{Directory, Offer};
use crate::registry::reference::SystemReference;
use crate::registry::{Interface, System};
use crate::suggestions::did_you_mean;
use crate::{Error, Result, quoted};

impl Directory {
    /// Returns the systems whose rights end when `reference` is named in a revoke. `WallPanel` also covers the 4.6
    /// system `wall-panel`, because one certificate gives both names.
    pub fn systems_covered_by(&self, reference: &SystemReference) -> Vec<&Shared<System>> {
        let mut systems = self.systems_called(reference);
        let in_v5 = reference.name_in(V5).filter(|_| !reference.is_label());
        let spellings = in_v5.into_iter().flat_map(|name| [self.name_across(V5, name), name.across(V5)]).flatten();
        let bridged = BTreeSet::from_iter(spellings.filter(|name| Some(name) != reference.name_in(V4)));
        systems.extend(bridged.iter().flat_map(|name| self.stored_systems(V4, name)));
        systems
    }

    /// Fails if `names` has interfaces, and none of them exists. Without this, a misspelt revoke would seem to succeed.
    fn require_any_interface(&self, names: &[InterfaceName]) -> Result<()> {
        let known = || self.interfaces.all(V4).map(|interface| &interface.name);
        let Some(first) = names.first().filter(|_| !known().any(|name| names.contains(name))) else { return Ok(()) };
        let advice = did_you_mean(first.as_str(), known().map(InterfaceName::as_str));
        Err(Error::Invalid(format!("there is no interface {}{advice}", quoted(first.as_str()))))
    }
}

impl PolicyIndex {
    /// Returns every right that can give `access`, in both generations. `offers` are those of every system that the
    /// access could mean by its provider.
    ///
    /// Fails if there is none, because one of the names is unknown.
    pub fn sources_of(&self, access: &NamedAccess, offers: &[Offer]) -> Result<Vec<Source>> {
        let mut providers =
            self.providers_among(self.rule_index.directory.systems_covered_by(&access.provider), &access.provider)?;
        let first = providers[0].generation();
        providers.retain(|provider| access.require_limits_of(provider.generation()).is_ok());
        if providers.is_empty() {
            access.require_limits_of(first)?;
        }
        let consumers = self.rule_index.consumers(&access.consumer);
        let mut sources = Vec::new();
        for provider in &providers {
            sources.extend(match provider {
                Provider::V4(record) => {
                    self.rule_index.directory.require_any_interface(&access.interfaces)?;
                    let offered = self.services_of(provider, offers);
                    self.rules_for(access, consumers.as_deref().unwrap_or_default(), record, &offered)
                }
                Provider::V5(name) => self.policies_for(access, name, offers)?,
            });
        }
        if !sources.is_empty() {
            return Ok(sources);
        }
        Err(match (&access.consumer, &providers[0], consumers?.is_empty()) {
            (NamedConsumer::System(reference), Provider::V4(_), true) => {
                reference.unknown(self.rule_index.directory.system_names())
            }
            (NamedConsumer::Cloud(cloud), Provider::V5(name), _) => {
                Error::Invalid(format!("{name} has no policy on {} for {cloud}", quoted(&access.service)))
            }
            (_, provider, _) => self.no_such_service(provider, &access.service, offers),
        })
    }

    /// Returns the rules that can give `access` to one of `consumers`, for a 4.6 provider of the `offered` services.
    fn rules_for(
        &self,
        access: &NamedAccess,
        consumers: &[RuleConsumer],
        provider: &Shared<System>,
        offered: &[ServiceName],
    ) -> Vec<Source> {
        let mut rules = Vec::new();
        for service in ServiceName::meant_in_v4(&access.service) {
            let of_consumer =
                |consumer| Source::Rule { consumer, provider: provider.clone(), service: service.clone() };
            let can_count = |rule: &Source| offered.contains(&service) || self.interfaces_of_rule(rule).is_some();
            rules.extend(consumers.iter().cloned().map(of_consumer).filter(can_count));
        }
        rules
    }

    /// Returns the policies that can give `access`, for an Arrowhead 5 provider.
    fn policies_for(&self, access: &NamedAccess, provider: &SystemName, offers: &[Offer]) -> Result<Vec<Source>> {
        let Some(target) = self.local_target(provider, &access.service, offers) else { return Ok(Vec::new()) };
        let scope = access.operation.clone();
        match &access.consumer {
            NamedConsumer::System(reference) => {
                scope.iter().try_for_each(|operation| self.require_operation(&target, operation, offers))?;
                let permission = reference.name_in(V5).cloned().map(|consumer| Permission { consumer, target, scope });
                Ok(Vec::from_iter(permission.map(Source::Policy)))
            }
            NamedConsumer::Cloud(_) if scope.is_some() => Err(Error::Invalid("--operation is not for a cloud".into())),
            NamedConsumer::Cloud(cloud) => {
                let is_meant = |other: &&Target| {
                    (&other.name, other.kind) == (&target.name, target.kind)
                        && !other.cloud.is_local()
                        && other.cloud.means(cloud)
                };
                let targets = BTreeSet::from_iter(self.targets_with_rights(provider).filter(is_meant));
                Ok(targets.into_iter().cloned().map(Source::CloudPolicy).collect())
            }
        }
    }

    /// Fails if the target's offers list their operations, and neither they nor a policy or an exception has
    /// `operation`. Without this, a misspelt revoke would seem to succeed.
    fn require_operation(&self, target: &Target, operation: &OperationName, offers: &[Offer]) -> Result<()> {
        let own =
            offers.iter().filter(|each| each.provider.name == target.provider && each.definition.name == target.name);
        let lists = own
            .flat_map(|offer| &offer.interfaces)
            .filter_map(|each| each.binding.properties.as_ref()?.get("operations"));
        let mut known = Vec::new();
        for list in lists {
            known.extend(list.as_object().into_iter().flat_map(|calls| calls.keys().map(String::as_str)));
            known.extend(list.as_array().into_iter().flatten().filter_map(|name| name.as_str()));
        }
        if known.is_empty() || *operation == OperationName::default_scope() {
            return Ok(());
        }
        let in_policies = self.policies.group(target).iter().flat_map(|policy| policy.terms.scoped.keys());
        let excepted = self.exceptions.of_both_generations().map(|each| &each.permission);
        let in_exceptions = excepted.filter(|each| each.target == *target).flat_map(|each| &each.scope);
        known.extend(in_policies.chain(in_exceptions).map(OperationName::as_str));
        if known.contains(&operation.as_str()) {
            return Ok(());
        }
        let advice = did_you_mean(operation.as_str(), known);
        Err(Error::Invalid(format!("{} of {} has no operation {operation}{advice}", target.name, target.provider)))
    }

    /// Returns the interfaces of the stored rule that `source` stands for, or `None` if there is no such rule.
    pub(super) fn interfaces_of_rule(&self, source: &Source) -> Option<&[Id<Interface>]> {
        let Source::Rule { consumer, provider, service } = source else { return None };
        let RuleIndex { directory, rules, cloud_index } = &self.rule_index;
        let definition = directory.find_definition(V4, service)?.id;
        Some(match consumer {
            RuleConsumer::System(system) => &rules.rule(system.id, provider.id, definition)?.interfaces,
            RuleConsumer::Cloud(cloud) => &cloud_index.rules.rule(cloud.id, provider.id, definition)?.interfaces,
        })
    }

    /// Returns questions of which at least one is answered with yes if `source` gives any part of an access. A rule is
    /// asked about `interfaces`, or about all of its own if that list is empty.
    pub fn questions_on(&self, source: &Source, interfaces: &[InterfaceName]) -> Vec<Question> {
        match source {
            Source::Rule { .. } => Vec::from_iter(self.question_on_rule(source, interfaces)),
            Source::Policy(permission) => self.questions_on_policy(permission),
            // Management's policy overrides every other right on its target, so nothing is left to ask.
            Source::CloudPolicy(_) => Vec::new(),
        }
    }

    fn question_on_rule(&self, source: &Source, named: &[InterfaceName]) -> Option<Question> {
        let Source::Rule { consumer, provider, service } = source else { return None };
        let directory = &self.rule_index.directory;
        let is_named =
            |id: &Id<Interface>| directory.interfaces.get(*id).is_some_and(|each| named.contains(&each.name));
        let interfaces = self.interfaces_of_rule(source)?.iter().copied().filter(|id| named.is_empty() || is_named(id));
        let definition = directory.find_definition(V4, service)?.id;
        let consumer = match consumer {
            RuleConsumer::System(system) if system.generation == V4 => Consumer::V4(system.key()),
            RuleConsumer::System(system) => Consumer::V5(system.name.clone()),
            RuleConsumer::Cloud(cloud) => Consumer::Cloud(cloud.id),
        };
        Some(Question::new(
            consumer,
            vec![Wanted::V4 { provider: provider.id, definition, interfaces: interfaces.collect() }],
        ))
    }

    /// Asks about each operation that can have its own verdict, for each spelling of the consumer's name in use.
    fn questions_on_policy(&self, Permission { consumer, target, scope }: &Permission) -> Vec<Question> {
        let terms = self.policy_on(target).map(|policy| &policy.terms);
        let excepted = || self.exceptions.concerning(target, consumer).iter().map(|exception| &exception.permission);
        let listed =
            terms.into_iter().flat_map(|terms| terms.whitelisted()).filter(|name| name.is_spelling_of(consumer));
        let spellings = BTreeSet::from_iter(listed.chain(excepted().map(|each| &each.consumer)).chain([consumer]));
        let scopes = scope.clone().map_or_else(|| self.named_operations(target, consumer), |only| [only].into());
        let ask = |(consumer, scope): (&_, &OperationName)| {
            Question::of_permission(Permission {
                consumer: Clone::clone(consumer),
                target: target.clone(),
                scope: Some(scope.clone()),
            })
        };
        spellings.into_iter().flat_map(|name| scopes.iter().map(move |scope| (name, scope))).map(ask).collect()
    }

    /// Names the right by which `source` has given the decision `allowed`.
    pub fn describe(&self, source: &Source, allowed: &Allowed) -> String {
        let [consumer, provider, service] = self.names_in(source);
        allowed.describe(&self.rule_index.directory.inventory, [&consumer, &provider, &service])
    }
}

impl RuleIndex {
    fn consumers(&self, consumer: &NamedConsumer) -> Result<Vec<RuleConsumer>> {
        Ok(match consumer {
            NamedConsumer::Cloud(name) => vec![RuleConsumer::Cloud(self.cloud_index.clouds.named(name)?.clone())],
            NamedConsumer::System(reference) => {
                self.directory.systems_covered_by(reference).into_iter().cloned().map(RuleConsumer::System).collect()
            }
        })
    }
}
