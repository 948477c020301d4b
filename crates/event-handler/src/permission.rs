//! Who may hear an event. That is decided for each publish, and again before each attempt to deliver.
//!
//! An answer of the subscription check also serves the deliveries of the next second, but only while no record of the
//! cloud has changed. So a delivery usually costs no call, and none starts after its rule was revoked.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fletch_model::Result;
use fletch_model::decision::Actor;
use fletch_model::event::SubscriptionInFull;
use fletch_model::internal::{CHECK_AUDIENCE, SystemIds};
use fletch_model::record::Id;
use fletch_model::registry::System;
use fletch_model::rules::Audience;
use fletch_storage::Revision;
use fletch_storage::event_queue::{Delivery, Miss};

use crate::EventHandler;

const MAX_ANSWER_AGE: Duration = Duration::from_secs(1);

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

    /// The subscription to which this event may be sent now, or else why it may not.
    ///
    /// The event needs the keys with which it was published and subscribed to, a rule, and a subscription that stands.
    pub async fn check_delivery(
        &self,
        subscriber: Id<System>,
        Delivery { event, proof, .. }: &Delivery,
    ) -> Result<Result<SubscriptionInFull, Miss>> {
        let subscription = self.subscriptions.fresh().await?.of(subscriber, &event.kind);
        let standing = self.context.standing.as_last_confirmed();
        let actors = [
            Some(Actor::new(&event.publisher_name, &event.proof)),
            Some(Actor { name: None, proof: proof.clone() }),
            subscription.as_ref().map(SubscriptionInFull::actor),
        ];
        let all_stand = actors.into_iter().flatten().all(|actor| standing.admit(actor).is_ok());
        if !all_stand || !self.may_hear(subscriber, event.publisher).await? {
            return Ok(Err(Miss::Denied));
        }
        Ok(subscription.ok_or(Miss::Unsubscribed))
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
