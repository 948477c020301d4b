//! Puts a published event into the queues of the subscribers that want it and may receive it.

use fletch_api::v4::event::NotificationView;
use fletch_model::authorization::rules::SubscriberQuestion;
use fletch_model::events::{Event, ResolvedSubscription};
use fletch_model::registry::SystemKey;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use fletch_storage::events::queue::{QueuedEvent, Recipient};

use crate::EventHandler;

/// A validated event, and the notification that its subscribers receive.
pub struct Publication {
    pub event: Event,
    pub notification: NotificationView,
}

impl EventHandler {
    /// Queues an event for every subscriber that wants it and may receive it. When this returns, the event is durable,
    /// and the publisher's next event comes after it in every queue.
    ///
    /// The caller must be the publisher. That is checked before a validation error in `publication` is returned.
    pub async fn publish(
        &self,
        caller: &Caller,
        publisher: &SystemKey,
        publication: Result<Publication>,
    ) -> Result<()> {
        caller.require_to_be(&publisher.name, &[])?;
        let Publication { event, notification } = publication?;
        let body = self.body_of(&notification)?;
        let (publisher, mut wanting) = {
            let subscriptions = self.subscriptions.fresh_given(caller.freshness()).await?;
            let publisher = subscriptions.directory.require_system(publisher)?.clone();
            let wanting = subscriptions.matching(&event, publisher.id, self.settings.clock_tolerance);
            (publisher, wanting)
        };
        let standing = self.context.standing.as_last_confirmed();
        wanting.retain(|full| standing.admit(full.actor()).is_ok());
        if wanting.is_empty() {
            return Ok(());
        }
        let subscribers = wanting.iter().map(|full| full.subscriber.id).collect();
        let allowed = self.check_audience(SubscriberQuestion { publisher: publisher.id, subscribers }).await?;
        if allowed.is_empty() {
            return Ok(());
        }

        let recipients = wanting.iter().filter(|full| allowed.contains(&full.subscriber.id)).map(recipient).collect();
        let queued = QueuedEvent {
            publisher: publisher.id,
            publisher_name: publisher.name.clone(),
            proof: caller.proof().clone(),
            kind: event.kind.clone(),
            published_at: Timestamp::now(),
            body,
        };
        let missed = self.queues.append(queued, recipients, self.settings.limits()).await?;
        self.metrics.count_misses(missed);
        self.dispatcher.wake(allowed.into_iter().collect());
        Ok(())
    }

    fn body_of(&self, view: &NotificationView) -> Result<Vec<u8>> {
        let body =
            serde_json::to_vec(view).map_err(|error| Error::Unavailable(format!("cannot write the event: {error}")))?;
        let size = body.len();
        let limit = self.settings.largest_event;
        if size > usize::from(limit) << 10 {
            return Err(Error::TooLarge(format!(
                "the event has {size} bytes, and this cloud accepts at most {limit} KiB"
            )));
        }
        Ok(body)
    }
}

fn recipient(ResolvedSubscription { subscription, subscriber, .. }: &ResolvedSubscription) -> Recipient {
    Recipient { subscriber: subscriber.id, name: subscriber.name.clone(), proof: subscription.proof.clone() }
}
