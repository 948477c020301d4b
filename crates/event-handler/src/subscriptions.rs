//! Creates, changes and ends subscriptions. None of these operations needs an authorization rule.

use std::collections::BTreeSet;

use fletch_api::changes::{Change, ChangesForm, FaultsView, SubscriptionChange};
use fletch_api::internal::FIND_PUBLISHERS;
use fletch_api::v4::event::SubscriptionRequest;
use fletch_model::events::{EventType, ResolvedSubscription, Subscription};
use fletch_model::identity::proof::Proof;
use fletch_model::names::EventTypeName;
use fletch_model::names::Generation::V4;
use fletch_model::record::{Id, Shared};
use fletch_model::registry::{System, SystemKey};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use fletch_server::changes::{make_all, misplaced};
use fletch_storage::Transaction;

use crate::EventHandler;

const DESCRIBED: &str = "a subscription of that system to that event type";
const MAX_PER_NAME: i64 = 256;

impl EventHandler {
    /// Creates a subscription, replacing any that the subscriber has to the same event type.
    ///
    /// The caller must be the subscriber. That is checked before a validation error in `request` is returned.
    pub async fn subscribe(
        &self,
        caller: &Caller,
        subscriber: SystemKey,
        request: Result<SubscriptionRequest>,
    ) -> Result<()> {
        caller.require_to_be(&subscriber.name, &[])?;
        let request = SubscriptionRequest { subscriber, ..request? };
        let proof = caller.proof().clone();
        request.filter.require_timely(Timestamp::now(), self.settings.clock_tolerance)?;
        self.change(|transaction| put(transaction, request, proof)).await
    }

    /// Writes the subscriptions of a plant file. They have no proof, so they last while their subscribers' names are
    /// not revoked. Their dates may have passed.
    pub async fn make_changes(&self, form: ChangesForm) -> Result<FaultsView> {
        let is_dry_run = form.dry_run.is_set();
        let make = move |transaction: &mut Transaction, change: &Change| {
            let Change::Subscription(SubscriptionChange { subscription, has_key }) = change else {
                return Err(misplaced(change));
            };
            let request = SubscriptionRequest { has_key: has_key.is_set(), ..subscription.request()? };
            if is_dry_run { Ok(()) } else { put(transaction, request, Proof::default()) }
        };
        make_all(&self.context, V4, form, make).await
    }

    /// Replaces a subscription, keeping its id.
    ///
    /// If the subscriber stays the same and had subscribed with a key, it is still called over TLS. No response shows
    /// that key, so the operator could not repeat it.
    pub async fn replace(
        &self,
        id: Id<Subscription>,
        request: SubscriptionRequest,
        proof: Proof,
    ) -> Result<ResolvedSubscription> {
        request.filter.require_timely(Timestamp::now(), self.settings.clock_tolerance)?;
        let replace = move |transaction: &mut Transaction| {
            let old = transaction.require(V4, id)?;
            let (mut new, subscriber, kind) = resolve(transaction, request, proof)?;
            new.has_key |= old.has_key && old.subscriber == new.subscriber;
            let subscription = transaction.update(&old, new, DESCRIBED)?;
            require_within_limit(transaction, &subscriber)?;
            Ok(ResolvedSubscription { subscription, subscriber, kind })
        };
        self.change(replace).await
    }

    /// Ends a subscription. A missing subscription is not an error. Waiting events are held, because the subscriber may
    /// be restarting.
    ///
    /// The caller must be the subscriber. That is checked before a validation error in `kind` is returned.
    pub async fn unsubscribe(&self, caller: &Caller, subscriber: SystemKey, kind: Result<EventTypeName>) -> Result<()> {
        caller.require_to_be(&subscriber.name, &[])?;
        let kind = kind?;
        let unsubscribe = move |transaction: &mut Transaction| {
            let Some(kind) = transaction.find_duplicate(&EventType { name: kind })? else { return Ok(()) };
            let subscriber = transaction.require_system(&subscriber)?;
            end(transaction, subscriber.id, kind.id)
        };
        self.change(unsubscribe).await
    }

    /// Deletes a subscription for the operator. Unlike [`unsubscribe`](Self::unsubscribe), this also removes the events
    /// that are waiting for it.
    pub async fn delete(&self, id: Id<Subscription>) -> Result<()> {
        let delete = move |transaction: &mut Transaction| {
            let Some(subscription) = transaction.get(id)? else { return Ok(None) };
            let kind = transaction.require(V4, subscription.kind)?;
            transaction.delete(id)?;
            Ok(Some((subscription.subscriber, kind)))
        };
        if let Some((subscriber, kind)) = self.change(delete).await? {
            self.metrics.count_misses(self.queues.remove_of_type(subscriber, &kind.name).await?);
        }
        Ok(())
    }

    /// Runs `work` in a transaction, and then deletes the event types that have no subscription. That includes the
    /// types whose subscribers the registry has deleted.
    async fn change<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let changing = self.context.database.write(|transaction| {
            let outcome = work(transaction)?;
            for unused in transaction.unused_event_types()? {
                transaction.delete(unused.id)?;
            }
            Ok(outcome)
        });
        changing.await
    }

    /// Returns the sources to show for each subscription. These are the systems that it names, whether allowed or not.
    /// If it names none, they are all the publishers whose events its subscriber may receive.
    pub async fn sources_of(&self, listed: &[ResolvedSubscription]) -> Result<Vec<Vec<Shared<System>>>> {
        let subscribers = listed.iter().map(|full| full.subscriber.id).collect();
        let allowed = self.subscription_check.call(&FIND_PUBLISHERS, &subscribers).await?;
        let systems = &self.subscriptions.fresh().await?.directory.systems;
        let sources = |full: &ResolvedSubscription| {
            let named = Some(&full.subscription.sources).filter(|named| !named.is_empty());
            let ids = named.or(allowed.get(&full.subscriber.id)).into_iter().flatten();
            ids.filter_map(|id| systems.get(*id).cloned()).collect()
        };
        Ok(listed.iter().map(sources).collect())
    }
}

/// Stores a subscription in the place of any that its subscriber has to the same event type.
fn put(transaction: &mut Transaction, request: SubscriptionRequest, proof: Proof) -> Result<()> {
    let (subscription, subscriber, _) = resolve(transaction, request, proof)?;
    end(transaction, subscription.subscriber, subscription.kind)?;
    transaction.insert(subscription, DESCRIBED)?;
    require_within_limit(transaction, &subscriber)
}

fn resolve(
    transaction: &mut Transaction,
    request: SubscriptionRequest,
    proof: Proof,
) -> Result<(Subscription, Shared<System>, Shared<EventType>)> {
    let SubscriptionRequest { subscriber, kind, notify_uri, has_key, sources, filter } = request;
    let subscriber = transaction.require_system(&subscriber)?;
    let sources = sources.iter().map(|key| Ok(transaction.require_system(key)?.id)).collect::<Result<BTreeSet<_>>>()?;
    let kind = transaction.find_or_insert(EventType { name: kind })?;
    let sources = sources.into_iter().collect();
    let subscription =
        Subscription { subscriber: subscriber.id, kind: kind.id, notify_uri, has_key, sources, filter, proof };
    Ok((subscription, subscriber, kind))
}

fn require_within_limit(transaction: &mut Transaction, System { name, .. }: &System) -> Result<()> {
    if transaction.count_event_subscriptions_of(name)? > MAX_PER_NAME {
        return Err(Error::Invalid(format!("'{name}' has {MAX_PER_NAME} subscriptions, which is the limit")));
    }
    Ok(())
}

fn end(transaction: &mut Transaction, subscriber: Id<System>, kind: Id<EventType>) -> Result<()> {
    let found = transaction.find::<Subscription>(&Subscription::natural_key_of(subscriber, kind))?;
    found.map_or(Ok(()), |subscription| transaction.delete(subscription.id))
}
