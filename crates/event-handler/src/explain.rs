//! Collecting the facts that explain to the operator why a subscriber gets events, or does not.

use fletch_api::internal::FIND_PUBLISHERS;
use fletch_model::Result;
use fletch_model::explanation::{EventCase, Explanation, Step};
use fletch_model::names::EventTypeName;
use fletch_model::registry::SystemKey;
use fletch_model::time::Timestamp;

use crate::EventHandler;

impl EventHandler {
    /// Explains which publishers' events of the type `kind` would reach the subscriber now.
    pub async fn explain(&self, key: &SystemKey, kind: &EventTypeName) -> Result<Explanation> {
        let registered = self.subscriptions.fresh().await?.directory.require_system(key).cloned();
        let subscriber = match registered {
            Ok(subscriber) => subscriber,
            Err(unregistered) => {
                let finding =
                    Step::Consumer.because(unregistered.to_string()).advising("have it register and subscribe");
                return Ok(Explanation {
                    events: true,
                    ..Explanation::new(key.label(), kind.to_string(), vec![finding], Vec::new())
                });
            }
        };
        let mut publishers = self.subscription_check.call(&FIND_PUBLISHERS, &[subscriber.id].into()).await?;
        let queue = self.queues.states().await?.into_iter().find(|queue| queue.subscriber == subscriber.id);
        let subscriptions = self.subscriptions.fresh().await?;
        Ok(subscriptions.explain(&EventCase {
            subscriber: &subscriber,
            kind,
            standing: &self.context.standing.as_last_confirmed(),
            publishers: &publishers.remove(&subscriber.id).unwrap_or_default(),
            failure: queue.as_ref().and_then(|queue| queue.failure.as_deref()),
            clock_tolerance: self.settings.clock_tolerance,
            now: Timestamp::now(),
        }))
    }
}
