//! From a publisher to the queues of those who want its event and may hear it.

use actix_web::web::Bytes;
use fletch_model::event::Event;
use fletch_model::internal::CHECK_AUDIENCE;
use fletch_model::registry::SystemKey;
use fletch_model::rules::Audience;
use fletch_model::v4::event::NotificationView;
use fletch_model::{Error, Result};

use crate::EventHandler;

impl EventHandler {
    /// When this returns, the event is in the queues, so the publisher's next one comes after it.
    pub async fn publish(&self, publisher: &SystemKey, event: &Event, view: &NotificationView<'_>) -> Result<()> {
        let body = self.body_of(view)?;
        let (publisher, mut wanting) = {
            let subscriptions = self.subscriptions.fresh().await?;
            let publisher = subscriptions.directory.require_system(publisher)?.id;
            (publisher, subscriptions.wanting(event, publisher, self.settings.clock_tolerance))
        };
        let standing = self.context.standing.as_last_confirmed();
        wanting.retain(|full| standing.admit(full.actor()).is_ok());
        if !wanting.is_empty() {
            let asked = Audience { publisher, subscribers: wanting.iter().map(|full| full.subscriber.id).collect() };
            let allowed = self.subscription_check.call(&CHECK_AUDIENCE, &asked).await?;
            wanting.retain(|full| allowed.contains(&full.subscriber.id));
            self.outbox.send(wanting, &body);
        }
        Ok(())
    }

    fn body_of(&self, view: &NotificationView) -> Result<Bytes> {
        let body =
            serde_json::to_vec(view).map_err(|error| Error::Unavailable(format!("cannot write the event: {error}")))?;
        let (size, limit) = (body.len(), self.settings.largest_event);
        if size > usize::from(limit) << 10 {
            return Err(Error::TooLarge(format!(
                "the event has {size} bytes, and this cloud takes {limit} KiB at most"
            )));
        }
        // The queues count its length, so it must hold no spare capacity.
        Ok(body.into_boxed_slice().into())
    }
}
