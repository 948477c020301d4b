//! Why a subscriber gets the events of one type from some publishers, and not from others.

use std::time::Duration;

use super::{Explanation, Finding, Step, Verdict, json, listed};
use crate::authorization::decision::Standing;
use crate::events::{Filter, ResolvedSubscription, Subscriptions};
use crate::identity::proof::Actor;
use crate::names::{EventTypeName, Generation};
use crate::record::{Id, Record};
use crate::registry::System;
use crate::suggestions::did_you_mean;
use crate::time::Timestamp;

/// What the event handler has found out about one subscriber, besides its subscriptions.
pub struct EventCase<'a> {
    pub subscriber: &'a Record<System>,
    pub kind: &'a EventTypeName,
    pub standing: &'a Standing,
    /// The systems whose events the rules let the subscriber receive.
    pub publishers: &'a [Id<System>],
    /// Why the last delivery to the subscriber has failed, if its events are waiting.
    pub failure: Option<&'a str>,
    /// How far a publisher's clock may be from the cloud's.
    pub clock_tolerance: Duration,
    pub now: Timestamp,
}

impl Subscriptions {
    /// Explains which publishers' events of the case's type would reach its subscriber now.
    pub fn explain(&self, case: &EventCase) -> Explanation {
        let subscription = self.of(case.subscriber.id, case.kind);
        let actor = subscription.as_ref().map_or_else(|| Actor::named(&case.subscriber.name), |full| full.actor());
        let mut obstacles = Vec::from_iter(case.standing.admit(actor).err().as_ref().map(Finding::of_standing));
        let mut remarks = Vec::new();
        let mut candidates = Vec::new();
        match &subscription {
            None => obstacles.push(self.not_subscribed(case)),
            Some(full) => {
                obstacles.extend(out_of_time(&full.subscription.filter, case));
                remarks.extend(metadata_remark(&full.subscription.filter));
                candidates = self.publishers(full, case);
                obstacles.extend(candidates.is_empty().then(|| without_rule("any system", case)));
            }
        }
        obstacles.extend(case.failure.map(|cause| {
            let finding = Step::Delivery.because(format!("its events wait, because {cause}"));
            finding.advising("start the subscriber, or correct its address, port, key and notifyUri")
        }));
        let is_clear = obstacles.is_empty();
        obstacles.append(&mut remarks);
        let label = self.directory.label(case.subscriber);
        let explanation = Explanation::new(label, case.kind.to_string(), obstacles, candidates);
        Explanation { served: explanation.served && is_clear, events: true, ..explanation }
    }

    fn not_subscribed(&self, case: &EventCase) -> Finding {
        let same_name = self.directory.systems.group(&(Generation::V4, case.subscriber.name.clone()));
        let subscribed = same_name.iter().find(|system| self.of(system.id, case.kind).is_some());
        let own = self.all.owned_by(case.subscriber.id).filter_map(|subscription| self.types.get(subscription.kind));
        let hint = match subscribed {
            Some(other) => format!("; another system of the same name has: {}", other.label()),
            None => did_you_mean(case.kind.as_str(), own.map(|kind| kind.name.as_str())),
        };
        let finding = Step::Subscription.because(format!("it has not subscribed to {}{hint}", case.kind));
        finding.advising("have the subscriber subscribe")
    }

    /// The verdicts on the publishers that the rules allow, and on the sources that the subscription names.
    fn publishers(
        &self,
        ResolvedSubscription { subscription, .. }: &ResolvedSubscription,
        case: &EventCase,
    ) -> Vec<Verdict> {
        let sources = || subscription.sources.iter().filter_map(|id| self.directory.stored_system(*id));
        let verdict = |publisher: &Record<System>, finding: Option<Finding>| Verdict {
            provider: self.directory.label(publisher),
            instance: None,
            interfaces: Vec::new(),
            offered: finding.is_none(),
            finding,
            permit: None,
        };
        let other_sources = || {
            let named = listed(sources().map(|source| self.directory.label(source)), " and ");
            let finding = Step::Filter.because(format!("the subscription names other sources: {named}"));
            finding.advising("have the subscriber subscribe again, with this source")
        };
        let allowed = case.publishers.iter().filter_map(|id| self.directory.systems.get(*id));
        let allowed = allowed.map(|system| verdict(system, (!subscription.has_source(system.id)).then(other_sources)));
        let refused = sources().filter(|source| !case.publishers.contains(&source.id)).map(|source| {
            let revoked = case.standing.admit(Actor::named(&source.name)).err();
            let finding =
                revoked.as_ref().map_or_else(|| without_rule(source.name.as_str(), case), Finding::of_standing);
            verdict(source, Some(finding))
        });
        allowed.chain(refused).collect()
    }
}

fn without_rule(publisher: &str, case: &EventCase) -> Finding {
    let subscriber = &case.subscriber.name;
    let finding = Step::Rule.because(format!("no rule or permit lets {subscriber} use a service of {publisher}"));
    finding.advising(format!("allow {subscriber} any one service of the publisher"))
}

fn out_of_time(filter: &Filter, case: &EventCase) -> Option<Finding> {
    let bounds = [("starts", filter.start), ("ends", filter.end)];
    let period = listed(bounds.into_iter().filter_map(|(verb, time)| Some(format!("{verb} at {}", time?))), " and ");
    let finding = Step::Filter.because(format!("the subscription {period}"));
    let is_out_of_time = !filter.admits_time(case.now, case.clock_tolerance);
    is_out_of_time.then(|| finding.advising("have the subscriber subscribe again, with other dates"))
}

fn metadata_remark(filter: &Filter) -> Option<Finding> {
    let wanted = filter.metadata.as_ref().filter(|_| filter.match_metadata)?;
    Some(Step::Filter.because(format!("it gets only the events whose metadata has {}", json(wanted))))
}
