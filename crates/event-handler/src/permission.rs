//! Who may hear an event. That is decided for each publish, and again before each attempt to deliver.
//!
//! An answer of the subscription check also serves the deliveries of the next second, but only while no record of the
//! cloud has changed. So a delivery usually costs no call, and none starts after its rule was revoked.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fletch_api::internal::{CHECK_AUDIENCE, SystemIds};
use fletch_model::Result;
use fletch_model::authorization::rules::Audience;
use fletch_model::events::{Subscription, SubscriptionInFull};
use fletch_model::identity::proof::Actor;
use fletch_model::record::{Id, Shared};
use fletch_model::registry::System;
use fletch_storage::Revision;
use fletch_storage::events::queue::{Delivery, Miss, QueuedEvent};
use serde_json::Value;

use crate::EventHandler;

const MAX_ANSWER_AGE: Duration = Duration::from_secs(1);

/// What is to be done now with an event in a subscriber's queue.
pub enum Verdict {
    Send(SubscriptionInFull),
    /// The event stays in the queue, since the subscriber may subscribe to it again.
    Hold(Shared<System>, Hold),
    Discard(Miss),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Hold {
    /// The subscriber has no subscription at all, as while it restarts.
    Absent,
    /// Its subscriptions are to other types, or the one to this type was made with another key.
    OtherSubscriptions,
}

/// The answers that the subscription check gave at one revision of the database.
#[derive(Default)]
pub struct RecentAnswers {
    revision: Option<Revision>,
    /// By subscriber and publisher.
    answers: HashMap<(Id<System>, Id<System>), Answer>,
}

#[derive(Clone, Copy)]
struct Answer {
    is_allowed: bool,
    asked_at: Instant,
}

impl EventHandler {
    /// Asks which of these subscribers may hear the publisher.
    pub async fn check_audience(&self, audience: Audience) -> Result<SystemIds> {
        // The revision is read first, so the answer is at least as new as it.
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

    /// An event needs a rule, and the keys with which it was published and subscribed to. To be sent, it also needs a
    /// subscription that asks for it.
    pub async fn judge(&self, subscriber: Id<System>, Delivery { event, proof, .. }: &Delivery) -> Result<Verdict> {
        if event.published_at < self.settings.expiry_cutoff() {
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
        let stands = |actor| standing.admit(actor).is_ok();
        let actors = [Actor::new(&event.publisher_name, &event.proof), Actor::new(&system.name, proof)];
        if !actors.into_iter().all(stands) || !self.may_hear(subscriber, event.publisher).await? {
            return Ok(Verdict::Discard(Miss::Denied));
        }
        Ok(match subscription {
            None if is_absent => Verdict::Hold(system, Hold::Absent),
            None => Verdict::Hold(system, Hold::OtherSubscriptions),
            Some(full) if full.has_other_key_than(proof) => Verdict::Hold(system, Hold::OtherSubscriptions),
            Some(full) if !stands(full.actor()) => Verdict::Discard(Miss::Denied),
            Some(full) if !still_wants(&full.subscription, event) => Verdict::Discard(Miss::Unwanted),
            Some(full) => Verdict::Send(full),
        })
    }

    /// The caller must just have read a fresh mirror, which confirms the revision.
    async fn may_hear(&self, subscriber: Id<System>, publisher: Id<System>) -> Result<bool> {
        if let Some(answer) = self.recent_answer(subscriber, publisher) {
            return Ok(answer.is_allowed);
        }
        let allowed = self.check_audience(Audience { publisher, subscribers: [subscriber].into() }).await?;
        Ok(allowed.contains(&subscriber))
    }

    fn recent_answer(&self, subscriber: Id<System>, publisher: Id<System>) -> Option<Answer> {
        let revision = self.context.database.last_confirmed_revision();
        let recent = self.recent_answers.lock();
        let answer = *recent.answers.get(&(subscriber, publisher))?;
        (recent.revision == revision && answer.asked_at.elapsed() < MAX_ANSWER_AGE).then_some(answer)
    }
}

/// The subscription may have been narrowed since the event was published. Its dates are not asked again, because a
/// subscriber that starts may give the present as its `startDate`.
fn still_wants(subscription: &Subscription, event: &QueuedEvent) -> bool {
    let Subscription { filter, .. } = subscription;
    let has_metadata = || {
        serde_json::from_slice::<Value>(&event.body)
            .is_ok_and(|body| filter.admits_metadata(body["metaData"].as_object()))
    };
    subscription.has_source(event.publisher) && (!filter.match_metadata || has_metadata())
}
