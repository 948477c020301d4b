//! Decides who may receive an event. The decision is made when the event is published, and again before each attempt to
//! deliver it.
//!
//! An answer of the subscription check is cached for one second, but only while no record of the cloud changes. So a
//! delivery usually costs no call, and no delivery starts after its rule was revoked.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fletch_api::internal::{CHECK_AUDIENCE, SystemIds};
use fletch_model::authorization::rules::SubscriberQuestion;
use fletch_model::events::{ResolvedSubscription, Subscription};
use fletch_model::identity::proof::Actor;
use fletch_model::record::{Id, Shared};
use fletch_model::registry::System;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_storage::Revision;
use fletch_storage::events::queue::{Delivery, Miss, QueuedEvent};
use serde_json::Value;

use crate::EventHandler;

const MAX_ANSWER_AGE: Duration = Duration::from_secs(1);

/// What to do now with an event in a subscriber's queue.
pub enum Verdict {
    /// Send the event to this subscription.
    Send(ResolvedSubscription),
    /// Keep the event in the queue, because the subscriber may subscribe to its type again.
    Hold(Shared<System>, Hold),
    /// Remove the event from the queue, and count it as missed for this reason.
    Discard(Miss),
}

/// The reason why an event is held in its queue.
#[derive(Clone, Copy, PartialEq)]
pub enum Hold {
    /// The subscriber has no subscription at all, for example while it restarts.
    Absent,
    /// The subscriber's subscriptions are to other types, or its subscription to this type was made with another key.
    OtherSubscriptions,
}

/// The answers that the subscription check gave at one revision of the database.
#[derive(Default)]
pub struct RecentAnswers {
    revision: Option<Revision>,
    /// The cached answers, keyed by subscriber and then publisher.
    answers: HashMap<(Id<System>, Id<System>), Answer>,
}

#[derive(Clone, Copy)]
struct Answer {
    is_allowed: bool,
    asked_at: Instant,
}

impl EventHandler {
    /// Asks the subscription check which of the subscribers may receive the publisher's events, and caches the answer.
    pub async fn check_audience(&self, audience: SubscriberQuestion) -> Result<SystemIds> {
        // The revision is read before the call, so the answer is at least as new as the revision.
        let revision = self.context.database.last_confirmed_revision();
        let asked_at = Instant::now();
        let allowed = self.subscription_check.call(&CHECK_AUDIENCE, &audience).await?;

        let mut recent = self.recent_answers.lock();
        if recent.revision != revision {
            *recent = RecentAnswers { revision, answers: HashMap::new() };
        }
        for subscriber in audience.subscribers {
            let answer = Answer { is_allowed: allowed.contains(&subscriber), asked_at };
            recent.answers.insert((subscriber, audience.publisher), answer);
        }
        Ok(allowed)
    }

    /// Decides whether to send, hold or discard a queued event.
    ///
    /// The event is discarded if it has expired, if no rule allows it, or if the key that published it or subscribed to
    /// it has lost its standing. To be sent, it also needs a current subscription that asks for it.
    pub async fn judge(&self, subscriber: Id<System>, Delivery { event, proof, .. }: &Delivery) -> Result<Verdict> {
        if event.published_at < self.settings.expiry_cutoff(Timestamp::now()) {
            // Right after a leap of the clock, the event may be too old to send, or the clock may be wrong.
            self.context.clock.steady_now().ok_or_else(|| Error::Unavailable("the clock has leapt".into()))?;
            return Ok(Verdict::Discard(Miss::Expired));
        }
        let (system, subscription, is_absent) = {
            let subscriptions = self.subscriptions.fresh().await?;
            let Some(system) = subscriptions.directory.stored_system(subscriber).cloned() else {
                return Ok(Verdict::Discard(Miss::Denied));
            };
            (system, subscriptions.of(subscriber, &event.kind), subscriptions.all.owned_by(subscriber).next().is_none())
        };
        let standing = self.context.standing.as_last_confirmed();
        let is_admitted = |actor| standing.admit(actor).is_ok();
        let actors = [Actor::new(&event.publisher_name, &event.proof), Actor::new(&system.name, proof)];
        if !actors.into_iter().all(is_admitted) || !self.may_receive(subscriber, event.publisher).await? {
            return Ok(Verdict::Discard(Miss::Denied));
        }
        Ok(match subscription {
            None if is_absent => Verdict::Hold(system, Hold::Absent),
            None => Verdict::Hold(system, Hold::OtherSubscriptions),
            Some(full) if full.has_other_key_than(proof) => Verdict::Hold(system, Hold::OtherSubscriptions),
            Some(full) if !is_admitted(full.actor()) => Verdict::Discard(Miss::Denied),
            Some(full) if !still_wants(&full.subscription, event) => Verdict::Discard(Miss::Unwanted),
            Some(full) => Verdict::Send(full),
        })
    }

    /// Whether a rule lets the subscriber receive the publisher's events. The caller must have just read a fresh
    /// mirror, which confirms the revision that the cache is compared with.
    async fn may_receive(&self, subscriber: Id<System>, publisher: Id<System>) -> Result<bool> {
        if let Some(answer) = self.recent_answer(subscriber, publisher) {
            return Ok(answer.is_allowed);
        }
        let allowed = self.check_audience(SubscriberQuestion { publisher, subscribers: [subscriber].into() }).await?;
        Ok(allowed.contains(&subscriber))
    }

    fn recent_answer(&self, subscriber: Id<System>, publisher: Id<System>) -> Option<Answer> {
        let revision = self.context.database.last_confirmed_revision();
        let recent = self.recent_answers.lock();
        let answer = *recent.answers.get(&(subscriber, publisher))?;
        (recent.revision == revision && answer.asked_at.elapsed() < MAX_ANSWER_AGE).then_some(answer)
    }
}

/// Whether the subscription's sources and metadata filter still match the event, since they may have been narrowed
/// after it was published. The dates are not checked again, because a restarting subscriber may give the current time
/// as its `startDate`.
fn still_wants(subscription: &Subscription, event: &QueuedEvent) -> bool {
    let Subscription { filter, .. } = subscription;
    let has_metadata = || {
        serde_json::from_slice::<Value>(&event.body)
            .is_ok_and(|body| filter.admits_metadata(body["metaData"].as_object()))
    };
    subscription.has_source(event.publisher) && (!filter.match_metadata || has_metadata())
}
