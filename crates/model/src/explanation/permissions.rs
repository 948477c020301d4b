//! Authorization control's part of an explanation: why the rules or policies refused an offer.

use serde::{Deserialize, Serialize};

use super::permits::RefusedPair;
use super::{Cure, Finding, MAX_LISTED, Step, json, listed, listed_up_to};
use crate::authorization::decision::{Denied, Facts, MetadataTrust, PolicyFacts, Question, Standing, Wanted, decide};
use crate::authorization::permission::Target;
use crate::authorization::policy::{Audience, Level, PolicyIndex};
use crate::authorization::rules::{Rule, RuleIndex};
use crate::bridge::Bridge;
use crate::bridge::names::cross_system;
use crate::names::Generation::V4;
use crate::names::{CloudName, InterfaceName, OperationName, ServiceName};
use crate::orchestration::party::Party;
use crate::record::{Id, Kind, Record, Shared};
use crate::registry::{Interface, ServiceDefinition, System};
use crate::suggestions::nearest;
use crate::time::Timestamp;

/// Asks authorization control to explain why it refused these services to a consumer.
#[derive(Serialize, Deserialize)]
pub struct ExplainRequest {
    pub consumer: Party,
    pub service: ServiceName,
    pub operations: Vec<OperationName>,
    pub refused: Vec<Wanted>,
}

/// Authorization control's answer to an [`ExplainRequest`].
#[derive(Serialize, Deserialize)]
pub struct PermissionFindings {
    /// One finding for each refused service, in the order of the request.
    pub findings: Vec<Finding>,
    /// The providers that the consumer's rules name for the service, whether they offer it or not.
    pub ruled: Vec<Id<System>>,
}

/// One refused offer with its decisions: one for each requested operation, or a single one if none was named.
pub struct RefusedOffer {
    wanted: Wanted,
    asked: Vec<(Option<OperationName>, Facts)>,
    denials: Vec<Option<Denied>>,
}

impl RefusedOffer {
    /// Returns the facts of each decision on this offer.
    pub fn facts(&self) -> impl Iterator<Item = &Facts> {
        self.asked.iter().map(|(_, facts)| facts)
    }

    /// Repeats the decisions. This step may match regular expressions, so it is separate from the steps that need
    /// access to the policy index.
    pub fn decide(&mut self, standing: &Standing) {
        self.denials = self.asked.iter().map(|(_, facts)| decide(standing, facts).err()).collect();
    }

    fn denied(&self) -> impl Iterator<Item = (Option<&OperationName>, &Facts, &Denied)> {
        let all = self.asked.iter().zip(&self.denials);
        all.filter_map(|((operation, facts), denied)| Some((operation.as_ref(), facts, denied.as_ref()?)))
    }
}

impl PolicyIndex {
    /// Collects the facts on each refused service of the request. The caller must then call [`RefusedOffer::decide`].
    pub fn refused_offers(
        &self,
        cloud: &CloudName,
        bridge: Bridge,
        trust: MetadataTrust,
        request: &ExplainRequest,
    ) -> Vec<RefusedOffer> {
        let mut scopes: Vec<_> = request.operations.iter().cloned().map(Some).collect();
        if scopes.is_empty() {
            scopes.push(None);
        }
        let refused = |wanted: &Wanted| {
            let ask = |scope: &Option<OperationName>| {
                let question = Question::new(request.consumer.as_consumer(), vec![wanted.clone()]);
                let question = Question { operations: Vec::from_iter(scope.clone()), ..question };
                (scope.clone(), self.facts(cloud, bridge, trust, &question, wanted))
            };
            RefusedOffer { wanted: wanted.clone(), asked: scopes.iter().map(ask).collect(), denials: Vec::new() }
        };
        request.refused.iter().map(refused).collect()
    }

    /// Puts the decisions on the `refused` offers into words.
    pub fn explain_refusals(
        &self,
        request: &ExplainRequest,
        refused: &[RefusedOffer],
        now: Timestamp,
    ) -> PermissionFindings {
        let directory = &self.rule_index.directory;
        let changed = || Step::Rule.because("it was refused, but the records have changed since").advising("ask again");
        let definition = directory.find_definition(V4, &request.service).map(|definition| definition.id);
        let rules =
            request.consumer.record(directory).into_iter().flat_map(|system| self.rule_index.rules_of(system.id));
        PermissionFindings {
            findings: refused
                .iter()
                .map(|offer| self.finding(&request.consumer, offer, now).unwrap_or_else(changed))
                .collect(),
            ruled: rules.filter(|rule| Some(rule.definition) == definition).map(|rule| rule.provider).collect(),
        }
    }

    fn finding(&self, consumer: &Party, offer: &RefusedOffer, now: Timestamp) -> Option<Finding> {
        let directory = &self.rule_index.directory;
        let (_, _, denied) = offer.denied().next()?;
        let refused =
            RefusedPair::of(directory, consumer.name(), &offer.wanted, offer.denied().map(|(asked, ..)| asked))?;
        let finding = match (denied, &offer.wanted) {
            (Denied::Standing(_), _) => return Some(Finding::of_standing(denied)),
            (Denied::Unregistered | Denied::NotBridged, _) => return self.bridge_finding(consumer),
            (Denied::NoRule | Denied::NoPolicy, _) if refused.is_of_members() => return Some(refused.finding(now)),
            (Denied::ByException, Wanted::V4 { .. }) => {
                let advice = "allow the consumer this service of the provider, by both names and without a limit";
                return Some(Step::Permit.because(denied.to_string()).advising(advice));
            }
            (_, Wanted::V4 { provider, definition, interfaces }) => {
                let provider = directory.systems.get(*provider)?;
                let definition = directory.definitions.get(*definition)?;
                self.rule_index.finding(consumer.record(directory)?, provider, definition, interfaces)
            }
            (_, Wanted::V5(target) | Wanted::Unbound(target)) => self.policy_finding(consumer, target, offer)?,
        };
        let hint = refused.nearest_permit(now).map(|hint| format!("; {hint}")).unwrap_or_default();
        Some(refused.with_end_kept(Finding { reason: finding.reason + &hint, ..finding }, now))
    }

    fn bridge_finding(&self, consumer: &Party) -> Option<Finding> {
        let directory = &self.rule_index.directory;
        let Some(record) = consumer.record(directory) else {
            let finding = Step::Bridge.because("only a registered consumer crosses");
            return Some(finding.advising(format!("register {}", consumer.name())));
        };
        let error = cross_system(directory, record).err()?;
        let finding = Step::Bridge.because(format!("the consumer does not cross: {error}"));
        Some(finding.advising("register the consumer under another name"))
    }

    fn policy_finding(&self, consumer: &Party, target: &Target, offer: &RefusedOffer) -> Option<Finding> {
        let Target { provider, name: service, .. } = target;
        let directory = &self.rule_index.directory;
        let name = match consumer {
            Party::Name(name) => name.clone(),
            _ => directory.name_across(V4, consumer.name())?,
        };
        let reason = match offer.denied().next()? {
            (asked, facts, Denied::Excluded(scope)) if let Some(facts) = facts.rights.policy() => {
                self.exclusion(facts, scope.as_ref(), asked)
            }
            (_, _, Denied::NoPolicy) => format!("{provider} has no policy on {service}"),
            (_, _, other) => other.to_string(),
        };
        let cure = |(operation, facts, denied): (Option<&OperationName>, &Facts, &Denied)| match (
            facts.rights.policy(),
            denied,
        ) {
            (_, Denied::TooCostly) => Cure::Advice("simplify the policy, or shorten that metadata".into()),
            (Some(facts), Denied::Excluded(scope))
                if matches!(facts.policy().terms.audience(scope.as_ref()), Audience::Metadata(_)) =>
            {
                Cure::Advice(match facts.trust() {
                    MetadataTrust::Managed => format!(
                        "give {} such metadata in the cloud's file and apply that, or change the policy",
                        consumer.name()
                    ),
                    MetadataTrust::Claimed => format!("register {name} with such metadata, or change the policy"),
                })
            }
            _ => Cure::Allow {
                consumer: name.to_string(),
                provider: provider.to_string(),
                service: service.clone(),
                interfaces: Vec::new(),
                operation: operation.cloned(),
            },
        };
        let mut cures: Vec<_> = offer.denied().map(cure).collect();
        cures.dedup();
        Some(Step::Policy.because(reason).cured_by(cures))
    }

    /// Says to whom the policy gives the operation that the consumer `asked` for. `scope` is the operation whose
    /// audience refused the consumer, or `None` for the default audience.
    fn exclusion(&self, facts: &PolicyFacts, scope: Option<&OperationName>, asked: Option<&OperationName>) -> String {
        let policy = facts.policy();
        let which_policy = match policy.key.level {
            Level::Provider => "the provider's policy",
            Level::Management if self.policies.group(&policy.key.target).len() > 1 => {
                "management's policy, which overrides the provider's,"
            }
            Level::Management => "management's policy",
        };
        let what = match (scope, asked) {
            (Some(scope), None) => format!("{scope} (a request that names no operation needs them all)"),
            (_, Some(operation)) => format!("the operation {operation}"),
            (None, None) => policy.key.target.name.to_string(),
        };
        let audience = policy.terms.audience(scope);
        let ignored = if matches!(audience, Audience::Metadata(_)) && facts.ignores_claimed_metadata() {
            "; metadata that no manager wrote counts only under --trust-claimed-metadata"
        } else {
            ""
        };
        format!("{which_policy} gives {what} to {}{ignored}", describe_admitted(audience, MAX_LISTED))
    }
}

/// Describes an audience in words, listing at most `max_names` names.
pub(crate) fn describe_admitted(audience: &Audience, max_names: usize) -> String {
    match audience {
        Audience::All => "all".into(),
        Audience::Whitelist(names) if names.is_empty() => "nobody".into(),
        Audience::Whitelist(names) => format!("{} only", listed_up_to(max_names, names, " and ")),
        Audience::Blacklist(names) => format!("all but {}", listed_up_to(max_names, names, " and ")),
        Audience::Metadata(requirement) => format!("systems whose metadata meets {}", json(requirement)),
    }
}

impl RuleIndex {
    fn finding(
        &self,
        consumer: &Record<System>,
        provider: &Record<System>,
        definition: &Record<ServiceDefinition>,
        offered: &[Id<Interface>],
    ) -> Finding {
        let consumer_label = self.directory.label(consumer);
        let provider_label = self.directory.label(provider);
        let service = &definition.name;
        let (reason, interfaces) = match self.rules.rule(consumer.id, provider.id, definition.id) {
            Some(rule) => {
                let allowed = self.names_of(&rule.interfaces);
                let offered = self.names_of(offered);
                let allowed = if allowed.is_empty() { "none".into() } else { listed(allowed, " and ") };
                (format!("the rule names other interfaces: {allowed}, not {}", listed(&offered, " or ")), offered)
            }
            None => {
                let hint = self.similar_rule(consumer, provider, definition).map(|hint| format!("; {hint}"));
                (
                    format!(
                        "no rule lets {consumer_label} use {service} of {provider_label}{}",
                        hint.unwrap_or_default()
                    ),
                    Vec::new(),
                )
            }
        };
        let cure = Cure::Allow {
            consumer: consumer_label,
            provider: provider_label,
            service: service.clone(),
            interfaces,
            operation: None,
        };
        Step::Rule.because(reason).cured_by([cure])
    }

    /// Describes an existing rule that was probably meant to be the missing one.
    fn similar_rule(
        &self,
        consumer: &Record<System>,
        provider: &Record<System>,
        definition: &Record<ServiceDefinition>,
    ) -> Option<String> {
        let systems = &self.directory.systems;
        let rules_of_same_name = systems.group(&consumer.group()).iter().flat_map(|system| self.rules_of(system.id));
        let mismatches = |rule: &Shared<Rule>| {
            let rule_consumer = systems.get(rule.consumer)?;
            let rule_provider = systems.get(rule.provider)?;
            let others = [("consumer", rule_consumer, consumer), ("provider", rule_provider, provider)].into_iter();
            let others = others.filter(|(_, named, meant)| named.id != meant.id);
            (rule.definition == definition.id && rule_provider.name == provider.name)
                .then(|| Vec::from_iter(others.map(|(role, named, _)| format!("the {role} {}", named.label()))))
        };
        if let Some(mismatches) = rules_of_same_name.filter_map(mismatches).min_by_key(Vec::len) {
            return Some(format!("a rule names another system of the same name: {}", mismatches.join(" and ")));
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
