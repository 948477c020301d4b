//! The orchestrator's part of an explanation: the findings on its own steps, and the assembly of the whole.

use std::collections::HashSet;

use super::{Explanation, Finding, Step, Trail, Verdict, listed};
use crate::authorization::decision::Standing;
use crate::bridge::Bridge;
use crate::identity::proof::Actor;
use crate::inventory::Permit;
use crate::names::{Generation, NameMapping, ServiceName};
use crate::orchestration::OrchestrationIndex;
use crate::orchestration::party::Party;
use crate::orchestration::request::Mode;
use crate::quoted;
use crate::record::Id;
use crate::registry::System;
use crate::registry::catalog::Offer;
use crate::suggestions::did_you_mean;
use crate::time::Timestamp;

/// One consumer's request for one service, with the records that are needed to explain its outcome.
pub struct Case<'a> {
    pub index: &'a OrchestrationIndex,
    pub standing: &'a Standing,
    pub bridge: Bridge,
    pub consumer: &'a Party,
    pub service: &'a ServiceName,
    pub now: Timestamp,
}

impl Case<'_> {
    /// Builds the explanation from the trail of a dry run.
    ///
    /// `flaws` has one item for each offer that is left in the trail. `ruled` are the providers that the consumer's
    /// rules name. `findings` concern the request as a whole.
    pub fn explain(
        &self,
        mode: &Mode,
        Trail { remaining, dropped, mut explained, drawn }: Trail,
        flaws: Vec<Option<Finding>>,
        ruled: Vec<Id<System>>,
        findings: Vec<Finding>,
    ) -> Explanation {
        for (offer, step) in dropped {
            let finding = self.finding(mode, &offer, step);
            explained.push((offer, finding));
        }
        let mut known: HashSet<_> =
            remaining.iter().chain(explained.iter().map(|(offer, _)| offer)).map(|offer| offer.provider.id).collect();
        let is_refused = findings.iter().any(|finding| finding.step == Step::Request);
        let was_surveyed = !known.is_empty() || !is_refused && !matches!(mode, Mode::InterCloud { .. });
        let is_defined = self.index.directory.find_definition(self.consumer.generation(), self.service).is_some();
        let not_offered = (known.is_empty() && (was_surveyed || is_refused && !is_defined)).then(|| self.not_offered());

        let offered = remaining.iter().zip(flaws).map(|(offer, flaw)| self.verdict(offer, true, flaw));
        let others = explained.into_iter().map(|(offer, finding)| self.verdict(&offer, false, Some(finding)));
        let named = match mode {
            Mode::Store { .. } => self.stored_providers().into_iter().map(|id| ("the store", id)).collect(),
            _ => Vec::from_iter(ruled.into_iter().map(|id| ("a rule", id))),
        };
        let absent = named.into_iter().filter(|(_, id)| was_surveyed && known.insert(*id));
        let candidates = offered.chain(others).chain(absent.filter_map(|(by, id)| self.absent(by, id))).collect();
        Explanation { drawn, ..self.conclude(not_offered.into_iter().chain(findings), candidates) }
    }

    /// Assembles the explanation. Findings on a revoked or unregistered consumer are put before the given `findings`.
    pub(super) fn conclude(
        &self,
        findings: impl IntoIterator<Item = Finding>,
        candidates: Vec<Verdict>,
    ) -> Explanation {
        let revoked = self.standing.admit(Actor::named(self.consumer.name())).err();
        let revoked = revoked.as_ref().map(Finding::of_standing);
        let findings = revoked.into_iter().chain(self.unregistered()).chain(findings).collect();
        Explanation::new(self.consumer_label(), self.service.to_string(), findings, candidates)
    }

    pub(super) fn verdict(&self, offer: &Offer, offered: bool, finding: Option<Finding>) -> Verdict {
        let instance = match offer.instance.generation {
            Generation::V4 => &offer.instance.uri,
            Generation::V5 => offer.instance.version.as_str(),
        };
        Verdict {
            provider: self.index.directory.label(&offer.as_registered().provider),
            instance: Some(instance.to_owned()),
            interfaces: offer.interfaces.iter().map(|offered| offered.interface.name.clone()).collect(),
            offered,
            finding,
            permit: offer.permit.filter(|_| offered).and_then(|(id, _)| self.describe_permit(id)),
        }
    }

    fn describe_permit(&self, id: Id<Permit>) -> Option<String> {
        let permit = self.index.directory.inventory.permits.get(id)?;
        Some(format!("{}{}", permit.value, permit.until.map(|end| format!(", until {end}")).unwrap_or_default()))
    }

    /// Whether the consumer is a member, which needs no record in the registry.
    fn is_member(&self) -> bool {
        self.standing.member_called(self.consumer.name()).is_some()
    }

    pub(super) fn consumer_label(&self) -> String {
        let directory = &self.index.directory;
        match (self.consumer.record(directory), self.consumer.key()) {
            (Some(system), _) => directory.label(system),
            (None, Ok(key)) if !self.is_member() => key.label(),
            (None, _) => self.consumer.name().to_string(),
        }
    }

    fn unregistered(&self) -> Option<Finding> {
        let directory = &self.index.directory;
        let name = self.consumer.name();
        (self.consumer.record(directory).is_none() && !self.is_member()).then(|| {
            let hint = match directory.systems.group(&(self.consumer.generation(), name.clone())) {
                [] => did_you_mean(
                    name.as_str(),
                    directory.systems.of_both_generations().map(|system| system.name.as_str()),
                ),
                same_name => {
                    format!("; the registry has {}", listed(same_name.iter().map(|system| system.label()), " and "))
                }
            };
            let has_unregistered =
                directory.stored_systems(self.consumer.generation(), name).any(|system| self.consumer.is(system));
            let hint = if has_unregistered { "; it has unregistered itself, and keeps its rules".into() } else { hint };
            let finding = Step::Consumer.because(format!("{} is not registered{hint}", self.consumer_label()));
            match self.consumer.generation() {
                Generation::V4 => finding.advising("register it, or have it ask with its registered address and port"),
                // Policies hold names, so an Arrowhead 5 consumer need not be registered.
                Generation::V5 => finding,
            }
        })
    }

    /// The finding that nobody offers the service, with the members that should, or else with similar names.
    pub(super) fn not_offered(&self) -> Finding {
        let generation = self.consumer.generation();
        let members = self.index.directory.inventory.members.of_both_generations();
        let providers = members.filter(|member| member.provides.iter().any(|own| own.means(generation, self.service)));
        let providers = listed(providers.map(|member| &member.name), " and ");
        if !providers.is_empty() {
            let service = quoted(self.service.as_str());
            return Step::Definition
                .because(format!(
                    "nobody offers {service}, although the inventory says that it is provided by {providers}"
                ))
                .advising("start the provider; `fletch inventory list` shows whether the cloud has heard from it");
        }
        let names = self.index.directory.definitions.of_both_generations().filter_map(|definition| {
            if definition.generation == generation {
                Some(definition.name.clone())
            } else {
                definition.name.across(definition.generation)
            }
        });
        let others: Vec<_> = names.filter(|name| name != self.service).collect();
        let hint = did_you_mean(self.service.as_str(), others.iter().map(ServiceName::as_str));
        Step::Definition.because(format!("nobody offers {}{hint}", quoted(self.service.as_str())))
    }

    /// The verdict on a provider that a rule or the store names, but that does not offer the service.
    fn absent(&self, named_by: &str, provider: Id<System>) -> Option<Verdict> {
        let directory = &self.index.directory;
        let finding = Step::Definition.because(format!("{named_by} names it, but it does not offer {}", self.service));
        Some(Verdict {
            provider: directory.label(directory.stored_system(provider)?),
            instance: None,
            interfaces: Vec::new(),
            offered: false,
            finding: Some(finding.advising("start the provider, so that it registers the service")),
            permit: None,
        })
    }

    fn finding(&self, mode: &Mode, offer: &Offer, step: Step) -> Finding {
        match step {
            Step::Store if matches!(mode, Mode::Store { .. }) => self.unlisted(offer),
            Step::Store => step
                .because("no flexible rule describes both the consumer and this offer")
                .advising("add one under flexibleStore in the cloud's file, and apply that"),
            Step::Ping => step
                .because(format!("{} accepts no connection", offer.provider.label()))
                .advising("start the provider, or correct its address and port"),
            Step::Preference => not_preferred(),
            Step::Reservation => match self.index.locks_on(self.bridge, offer, self.now).next() {
                Some(lock) => step.because(format!("{} holds it until {}", lock.holder.name(), lock.until)),
                None => step.because("another version of it is held across the bridge"),
            }
            .advising("wait until that ends"),
            Step::Exclusivity => step
                .because("its metadata does not let it be reserved for as long as the request needs")
                .advising("have the provider register it with allowExclusivity, in seconds"),
            Step::Quality if offer.instance.expires_at.is_some_and(|end| end < self.now) => step
                .because("it has expired, which QoS does not accept")
                .advising("have the provider register it again"),
            Step::Quality => step
                .because("its recommendedOrchestrationTime is too short, or its connect times miss a threshold or could not be measured")
                .advising("ask for less, or check the provider and its network"),
            Step::Choice if offer.instance.expires_at.is_some_and(|end| end < self.now) => step
                .because("it has expired, and another entry ranks higher")
                .advising("have the provider register it again"),
            Step::Choice => outranked(),
            _ => step.because("the request is refused as a whole"),
        }
    }
}

pub(super) fn not_preferred() -> Finding {
    Step::Preference.because("the request accepts only preferred providers").advising("prefer this one too")
}

pub(super) fn outranked() -> Finding {
    Step::Choice.because("it is suitable, but another ranks higher: by priority, preference or time of exclusivity")
}
