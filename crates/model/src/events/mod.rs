//! 4.6's events, and the subscriptions that say who wants which. Who may hear whom is for the [rules](crate::authorization::rules).

use std::time::Duration;

use crate::identity::proof::{Actor, Proof};
use crate::names::{EventTypeName, Generation};
use crate::record::{Id, Kind, Shared};
use crate::registry::catalog::Directory;
use crate::registry::{Metadata, System};
use crate::table::Table;
use crate::time::Timestamp;
use crate::{Error, Result};

/// It comes into being with its first subscription, and is cleared away after its last.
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

/// What subscriptions select an event by.
pub struct Event {
    pub kind: EventTypeName,
    pub metadata: Option<Metadata>,
    /// By the publisher's clock.
    pub time: Timestamp,
}

/// A system has at most one for each event type.
#[derive(Debug, Clone, PartialEq)]
pub struct Subscription {
    pub subscriber: Id<System>,
    pub kind: Id<EventType>,
    /// The path that events are posted to.
    pub notify_uri: String,
    /// The subscriber gave an `authenticationInfo` when it subscribed, so it expects its events over TLS.
    pub has_key: bool,
    /// None means every publisher. The id of a deleted system therefore stays here, and matches nobody.
    pub sources: Vec<Id<System>>,
    pub filter: Filter,
    /// The proof of whoever wrote it last: the subscriber, or the operator.
    pub proof: Proof,
}

impl Subscription {
    pub fn natural_key_of(subscriber: Id<System>, kind: Id<EventType>) -> String {
        format!("{subscriber}|{kind}")
    }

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

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Filter {
    pub metadata: Option<Metadata>,
    /// Without this, the metadata is kept and not used.
    pub match_metadata: bool,
    pub start: Option<Timestamp>,
    pub end: Option<Timestamp>,
}

impl Filter {
    /// `tolerance` is how far the clocks of two systems may be apart.
    pub fn admits(&self, event: &Event, tolerance: Duration) -> bool {
        self.start.is_none_or(|start| start <= event.time.plus(tolerance))
            && self.end.is_none_or(|end| event.time <= end.plus(tolerance))
            && self.admits_metadata(event.metadata.as_ref())
    }

    pub fn admits_metadata(&self, metadata: Option<&Metadata>) -> bool {
        let has_pair = |(key, wanted): (&String, &serde_json::Value)| {
            let found = metadata.and_then(|metadata| metadata.get(key)?.as_str());
            found.zip(wanted.as_str()).is_some_and(|(found, wanted)| folded(found).eq(folded(wanted)))
        };
        !self.match_metadata || self.metadata.iter().flatten().all(has_pair)
    }

    /// Refuses dates that have passed, or that leave no time between them.
    pub fn require_timely(&self, now: Timestamp, tolerance: Duration) -> Result<()> {
        for (field, date) in [("startDate", self.start), ("endDate", self.end)] {
            if let Some(date) = date.filter(|date| date.plus(tolerance) < now) {
                return Err(Error::Invalid(format!("{field}: {date} has passed; it is {now} here")));
            }
        }
        if self.start.zip(self.end).is_some_and(|(start, end)| end <= start) {
            return Err(Error::Invalid("startDate must be before endDate".into()));
        }
        Ok(())
    }
}

/// Letter by letter, so that a comparison copies nothing and ends at the first difference. Sigma has two small forms.
fn folded(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(char::to_lowercase).map(|letter| if letter == 'ς' { 'σ' } else { letter })
}

/// A subscription with all that it refers to.
pub struct SubscriptionInFull {
    pub subscription: Shared<Subscription>,
    pub subscriber: Shared<System>,
    pub kind: Shared<EventType>,
}

impl SubscriptionInFull {
    /// The subscriber, with the key that made the subscription.
    pub fn actor(&self) -> Actor {
        Actor::new(&self.subscriber.name, &self.subscription.proof)
    }

    /// Whether the subscriber made this subscription with one key, and the earlier one that had this proof with another.
    /// The operator, who may replace a subscription, does not count.
    pub fn has_other_key_than(&self, earlier: &Proof) -> bool {
        let own_keys = [&self.subscription.proof, earlier].map(|proof| {
            let own = proof.certificate.as_ref().filter(|holder| holder.name.covers(&self.subscriber.name));
            own.map(|holder| &holder.key)
        });
        matches!(own_keys, [Some(now), Some(then)] if now != then)
    }
}

#[derive(Default)]
pub struct Subscriptions {
    pub directory: Directory,
    pub types: Table<EventType>,
    pub all: Table<Subscription>,
}

impl Subscriptions {
    /// The subscriptions that ask for this event, whether or not their subscribers may hear `publisher`.
    pub fn wanting(&self, event: &Event, publisher: Id<System>, tolerance: Duration) -> Vec<SubscriptionInFull> {
        let of_the_type = self.types.group(&event.kind).iter().flat_map(|kind| self.all.group(&kind.id));
        of_the_type
            .filter(|subscription| subscription.has_source(publisher))
            .filter(|subscription| subscription.filter.admits(event, tolerance))
            .filter_map(|subscription| self.in_full(subscription))
            .collect()
    }

    pub fn of(&self, subscriber: Id<System>, kind: &EventTypeName) -> Option<SubscriptionInFull> {
        let kind = self.types.group(kind).first()?;
        self.in_full(self.all.owned_by(subscriber).find(|subscription| subscription.kind == kind.id)?)
    }

    /// Foreign keys see to it that what a subscription refers to exists.
    pub fn in_full(&self, subscription: &Shared<Subscription>) -> Option<SubscriptionInFull> {
        Some(SubscriptionInFull {
            subscription: subscription.clone(),
            subscriber: self.directory.systems.get(subscription.subscriber)?.clone(),
            kind: self.types.get(subscription.kind)?.clone(),
        })
    }
}
