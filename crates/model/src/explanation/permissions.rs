//! Authorization control's part: what is wrong with the rules or the policies, for the offers that they have refused.

use serde::{Deserialize, Serialize};

use super::{Cure, Finding, MOST_LISTED, Step, in_full, json, listed, listed_up_to};
use crate::bridge::names::cross_system;
use crate::bridge::records;
use crate::names::Generation::{V4, V5};
use crate::names::{InterfaceName, OperationName, ServiceName, SystemName};
use crate::orchestration::party::Party;
use crate::permission::{Permission, Target};
use crate::policy::{Audience, Level, Objection, Policybook};
use crate::record::{Id, Kind, Record, Shared};
use crate::registry::{Interface, ServiceDefinition, System};
use crate::rules::{Candidate, Rule, Rulebook};
use crate::suggestions::nearest;

#[derive(Serialize, Deserialize)]
pub struct Inquiry {
    pub consumer: Party,
    pub service: ServiceName,
    pub operations: Vec<OperationName>,
    pub refused: Vec<(Id<ServiceDefinition>, Candidate)>,
}

#[derive(Serialize, Deserialize)]
pub struct Account {
    /// One for each that was refused.
    pub findings: Vec<Finding>,
    /// The providers that the consumer's rules name for the service, whether they offer it or not.
    pub ruled: Vec<Id<System>>,
}

impl Policybook {
    pub fn account_for(&self, inquiry: &Inquiry) -> Account {
        let directory = &self.rulebook.directory;
        let changed = || Step::Rule.because("it was refused, but the records have changed since").advising("ask again");
        let finding = |(definition, candidate): &(_, _)| self.finding(inquiry, *definition, candidate);
        let definition = directory.find_definition(V4, &inquiry.service).map(|definition| definition.id);
        let rules = inquiry.consumer.record(directory).into_iter().flat_map(|it| self.rulebook.rules_of(it.id));
        Account {
            findings: inquiry.refused.iter().map(|refused| finding(refused).unwrap_or_else(changed)).collect(),
            ruled: rules.filter(|rule| Some(rule.definition) == definition).map(|rule| rule.provider).collect(),
        }
    }

    fn finding(&self, inquiry: &Inquiry, definition: Id<ServiceDefinition>, candidate: &Candidate) -> Option<Finding> {
        let directory = &self.rulebook.directory;
        let (provider, definition) =
            (directory.systems.get(candidate.provider)?, directory.definitions.get(definition)?);
        let (name, consumer) = (inquiry.consumer.name(), inquiry.consumer.record(directory));
        let target = Target::service(provider.name.clone(), definition.name.clone());
        if inquiry.consumer.generation() == provider.generation {
            return match provider.generation {
                V4 => self.rulebook.finding(consumer?, provider, definition, &candidate.interfaces),
                V5 => {
                    let objection = |scope: Option<_>| {
                        let permission = Permission { consumer: name.clone(), target: target.clone(), scope };
                        Some((self.objection_to(&permission)?, permission.scope))
                    };
                    let scopes = inquiry.operations.iter().cloned().map(Some);
                    let scopes = scopes.chain(inquiry.operations.is_empty().then_some(None));
                    self.policy_finding(name, &target, scopes.filter_map(objection).collect())
                }
            };
        }
        let Some(consumer) = consumer else {
            return Some(
                Step::Bridge.because("only a registered consumer crosses").advising(format!("register {name}")),
            );
        };
        let guest = match cross_system(directory, consumer) {
            Ok(name) => records::system(consumer, name),
            Err(obstacle) => {
                let finding = Step::Bridge.because(format!("the consumer does not cross: {obstacle}"));
                return Some(finding.advising("register the consumer under another name"));
            }
        };
        match provider.generation {
            V4 => self.rulebook.finding(consumer, provider, definition, &candidate.interfaces),
            V5 => self.policy_finding(&guest.name, &target, vec![(self.objection_to_guest(&guest, &target)?, None)]),
        }
    }

    /// Each objection comes with the operation that was asked for.
    fn policy_finding(
        &self,
        consumer: &SystemName,
        target: &Target,
        objections: Vec<(Objection, Option<OperationName>)>,
    ) -> Option<Finding> {
        let Target { provider, name: service, .. } = target;
        let reason = match objections.first()? {
            (Objection::NoPolicy, _) => format!("{provider} has no policy on {service}"),
            (Objection::Excluded { level, scope, audience }, asked) => {
                let whose = match level {
                    Level::Provider => "the provider's policy",
                    Level::Management if self.policies.group(target).len() > 1 => {
                        "management's policy, which overrides the provider's,"
                    }
                    Level::Management => "management's policy",
                };
                let what = match (scope, asked) {
                    (Some(scope), None) => format!("{scope} (a request that names no operation needs them all)"),
                    (_, Some(operation)) => format!("the operation {operation}"),
                    (None, None) => service.to_string(),
                };
                format!("{whose} gives {what} to {}", admitted(audience, MOST_LISTED))
            }
        };
        let cure = |(objection, operation)| match objection {
            Objection::Excluded { audience: Audience::Metadata(_), .. } => {
                Cure::Advice(format!("register {consumer} with such metadata, or change the policy"))
            }
            _ => Cure::Allow {
                consumer: consumer.to_string(),
                provider: provider.to_string(),
                service: service.clone(),
                interfaces: Vec::new(),
                operation,
            },
        };
        let mut cures: Vec<_> = objections.into_iter().map(cure).collect();
        cures.dedup();
        Some(Step::Policy.because(reason).cured_by(cures))
    }
}

/// The audience in words, with up to `most` of its names.
pub(crate) fn admitted(audience: &Audience, most: usize) -> String {
    match audience {
        Audience::All => "all".into(),
        Audience::Whitelist(names) if names.is_empty() => "nobody".into(),
        Audience::Whitelist(names) => format!("{} only", listed_up_to(most, names, " and ")),
        Audience::Blacklist(names) => format!("all but {}", listed_up_to(most, names, " and ")),
        Audience::Metadata(requirement) => format!("systems whose metadata meets {}", json(requirement)),
    }
}

impl Rulebook {
    fn finding(
        &self,
        consumer: &Record<System>,
        provider: &Record<System>,
        definition: &Record<ServiceDefinition>,
        offered: &[Id<Interface>],
    ) -> Option<Finding> {
        let (user, owner, service) = (self.directory.label(consumer), self.directory.label(provider), &definition.name);
        let (reason, interfaces) = match self.rules.rule(consumer.id, provider.id, definition.id) {
            Some(rule) if rule.interfaces.iter().any(|allowed| offered.contains(allowed)) => return None,
            Some(rule) => {
                let (allowed, offered) = (self.names_of(&rule.interfaces), self.names_of(offered));
                let allowed = if allowed.is_empty() { "none".into() } else { listed(allowed, " and ") };
                (format!("the rule names other interfaces: {allowed}, not {}", listed(&offered, " or ")), offered)
            }
            None => {
                let hint = self.near_miss(consumer, provider, definition).map(|hint| format!("; {hint}"));
                (format!("no rule lets {user} use {service} of {owner}{}", hint.unwrap_or_default()), Vec::new())
            }
        };
        let cure =
            Cure::Allow { consumer: user, provider: owner, service: service.clone(), interfaces, operation: None };
        Some(Step::Rule.because(reason).cured_by([cure]))
    }

    /// A rule that was probably meant to be the missing one.
    fn near_miss(
        &self,
        consumer: &Record<System>,
        provider: &Record<System>,
        definition: &Record<ServiceDefinition>,
    ) -> Option<String> {
        let systems = &self.directory.systems;
        let of_namesakes = systems.group(&consumer.group()).iter().flat_map(|it| self.rules_of(it.id));
        let strays = |rule: &Shared<Rule>| {
            let (user, owner) = (systems.get(rule.consumer)?, systems.get(rule.provider)?);
            let others = [("consumer", user, consumer), ("provider", owner, provider)].into_iter();
            let others = others.filter(|(_, named, meant)| named.id != meant.id);
            (rule.definition == definition.id && owner.name == provider.name)
                .then(|| Vec::from_iter(others.map(|(role, named, _)| format!("the {role} {}", in_full(named)))))
        };
        if let Some(strays) = of_namesakes.filter_map(strays).min_by_key(Vec::len) {
            return Some(format!("a rule names another system of the same name: {}", strays.join(" and ")));
        }
        if self.rules.rule(provider.id, consumer.id, definition.id).is_some() {
            return Some("a rule has consumer and provider the other way round".into());
        }
        let others = self.rules.group(&(consumer.id, provider.id)).iter();
        let others = others.filter_map(|rule| Some(self.directory.definitions.get(rule.definition)?.name.as_str()));
        nearest(definition.name.as_str(), others).first().map(|other| format!("a rule names the service {other}"))
    }

    fn names_of(&self, interfaces: &[Id<Interface>]) -> Vec<InterfaceName> {
        interfaces.iter().filter_map(|id| Some(self.directory.interfaces.get(*id)?.name.clone())).collect()
    }
}
