//! 4.6's events, and the subscriptions that say who wants which events.
//!
//! The [authorization rules](crate::authorization::rules) decide who may receive whose events.

use std::time::Duration;

use crate::identity::proof::{Actor, Proof};
use crate::names::{EventTypeName, Generation};
use crate::record::{Id, Kind, Shared};
use crate::registry::catalog::Directory;
use crate::registry::{Metadata, System};
use crate::table::Table;
use crate::time::Timestamp;
use crate::{Error, Result};

/// A named type of event. The record is created with the type's first subscription, and removed after its last.
#[derive(Debug, Clone, PartialEq)]
pub struct EventType {
    pub name: EventTypeName,
}

impl Kind for EventType {
    const NOUN: &'static str = "event type";
    type Group = EventTypeName;

    fn group(&self) -> Self::Group {
        self.name.clone()
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.name.to_string())
    }
}

/// The attributes of a published event by which subscriptions select it.
pub struct Event {
    pub kind: EventTypeName,
    pub metadata: Option<Metadata>,
    /// When the event happened, by the publisher's clock.
    pub time: Timestamp,
}

/// A system's subscription to an event type. A system has at most one subscription for each type.
#[derive(Debug, Clone, PartialEq)]
pub struct Subscription {
    pub subscriber: Id<System>,
    pub kind: Id<EventType>,
    /// The path that events are posted to.
    pub notify_uri: String,
    /// Whether the subscriber gave an `authenticationInfo` when it subscribed, and so expects its events over TLS.
    pub has_key: bool,
    /// The publishers whose events are wanted. An empty list means every publisher, so the id of a deleted system stays
    /// in the list, where it matches nobody.
    pub sources: Vec<Id<System>>,
    pub filter: Filter,
    /// The credentials of whoever last wrote the subscription: the subscriber or the operator.
    pub proof: Proof,
}

impl Subscription {
    /// The natural key of this subscriber's subscription to this event type.
    pub fn natural_key_of(subscriber: Id<System>, kind: Id<EventType>) -> String {
        format!("{subscriber}|{kind}")
    }

    /// Whether the subscription wants events from this publisher.
    pub fn has_source(&self, publisher: Id<System>) -> bool {
        self.sources.is_empty() || self.sources.contains(&publisher)
    }
}

impl Kind for Subscription {
    const NOUN: &'static str = "subscription";
    type Group = Id<EventType>;

    fn group(&self) -> Self::Group {
        self.kind
    }

    fn owner(&self) -> Option<i64> {
        Some(self.subscriber.number())
    }

    fn generation(&self) -> Generation {
        Generation::V4
    }

    fn natural_key(&self) -> Option<String> {
        Some(Self::natural_key_of(self.subscriber, self.kind))
    }
}

/// The conditions that a subscription sets on an event's metadata and time.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Filter {
    pub metadata: Option<Metadata>,
    /// Whether events must match `metadata`. If not, the metadata is stored but ignored.
    pub match_metadata: bool,
    /// The earliest event time that is wanted.
    pub start: Option<Timestamp>,
    /// The latest event time that is wanted.
    pub end: Option<Timestamp>,
}

impl Filter {
    /// Whether the event meets the conditions on time and metadata. `tolerance` is how far the clocks of two systems
    /// may differ.
    pub fn admits(&self, event: &Event, tolerance: Duration) -> bool {
        self.admits_time(event.time, tolerance) && self.admits_metadata(event.metadata.as_ref())
    }

    /// Whether `time` is between the filter's dates, or at most `tolerance` outside them.
    pub(crate) fn admits_time(&self, time: Timestamp, tolerance: Duration) -> bool {
        self.start.is_none_or(|start| start <= time.plus(tolerance))
            && self.end.is_none_or(|end| time <= end.plus(tolerance))
    }

    /// Whether an event's metadata has all the filter's pairs, ignoring the letter case of the values. Always true
    /// unless `match_metadata` is set.
    pub fn admits_metadata(&self, metadata: Option<&Metadata>) -> bool {
        let has_pair = |(key, wanted): (&String, &serde_json::Value)| {
            let found = metadata.and_then(|metadata| metadata.get(key)?.as_str());
            found.zip(wanted.as_str()).is_some_and(|(found, wanted)| folded(found).eq(folded(wanted)))
        };
        !self.match_metadata || self.metadata.iter().flatten().all(has_pair)
    }

    /// Fails if the start or the end passed more than `tolerance` ago, or if the start is not before the end.
    pub fn require_timely(&self, now: Timestamp, tolerance: Duration) -> Result<()> {
        for (field, date) in [("startDate", self.start), ("endDate", self.end)] {
            if let Some(date) = date.filter(|date| date.plus(tolerance) < now) {
                return Err(Error::Invalid(format!("{field}: {date} has passed; it is {now} here")));
            }
        }
        if let (Some(start), Some(end)) = (self.start, self.end)
            && end <= start
        {
            return Err(Error::Invalid("startDate must be before endDate".into()));
        }
        Ok(())
    }
}

/// Folds the letter case lazily, so that a comparison copies nothing and stops at the first difference. The two
/// lower-case forms of sigma count as one.
fn folded(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(char::to_lowercase).map(|letter| if letter == 'ς' { 'σ' } else { letter })
}

/// An event subscription together with the records that it refers to.
pub struct ResolvedSubscription {
    pub subscription: Shared<Subscription>,
    pub subscriber: Shared<System>,
    pub kind: Shared<EventType>,
}

impl ResolvedSubscription {
    /// The subscriber, with the credentials that made the subscription.
    pub fn actor(&self) -> Actor {
        Actor::new(&self.subscriber.name, &self.subscription.proof)
    }

    /// Whether the subscriber used different keys for this subscription and for an earlier one, whose proof is
    /// `earlier`.
    ///
    /// Only the subscriber's own certificates are compared. The operator may also replace a subscription, and the
    /// operator's key does not count.
    pub fn has_other_key_than(&self, earlier: &Proof) -> bool {
        let own_keys = [&self.subscription.proof, earlier].map(|proof| {
            let certificate = proof.certificate.as_ref().filter(|holder| holder.name.covers(&self.subscriber.name));
            certificate.map(|holder| &holder.key)
        });
        matches!(own_keys, [Some(current), Some(previous)] if current != previous)
    }
}

/// All event types and subscriptions, with the registry's records that they refer to.
#[derive(Default)]
pub struct Subscriptions {
    pub directory: Directory,
    pub types: Table<EventType>,
    pub all: Table<Subscription>,
}

impl Subscriptions {
    /// The subscriptions that match this event, whether or not their subscribers may receive events from `publisher`.
    pub fn matching(&self, event: &Event, publisher: Id<System>, tolerance: Duration) -> Vec<ResolvedSubscription> {
        let of_the_type = self.types.group(&event.kind).iter().flat_map(|kind| self.all.group(&kind.id));
        of_the_type
            .filter(|subscription| subscription.has_source(publisher))
            .filter(|subscription| subscription.filter.admits(event, tolerance))
            .filter_map(|subscription| self.resolve(subscription))
            .collect()
    }

    /// Finds a system's subscription to an event type.
    pub fn of(&self, subscriber: Id<System>, kind: &EventTypeName) -> Option<ResolvedSubscription> {
        let kind = self.types.group(kind).first()?;
        self.resolve(self.all.owned_by(subscriber).find(|subscription| subscription.kind == kind.id)?)
    }

    /// Looks up the records that a subscription refers to. Returns `None` if the subscriber is not registered. Foreign
    /// keys ensure that the records themselves exist.
    pub fn resolve(&self, subscription: &Shared<Subscription>) -> Option<ResolvedSubscription> {
        Some(ResolvedSubscription {
            subscription: subscription.clone(),
            subscriber: self.directory.systems.get(subscription.subscriber)?.clone(),
            kind: self.types.get(subscription.kind)?.clone(),
        })
    }
}
