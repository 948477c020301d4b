//! Writing subscriptions, and queueing their pushes.

use fletch_model::identity::proof::Proof;
use fletch_model::names::SystemName;
use fletch_model::orchestration::Strategy;
use fletch_model::orchestration::job::Job;
use fletch_model::orchestration::subscription::Subscription;
use fletch_model::record::{Kind, Shared};
use fletch_model::{Error, Result};
use fletch_storage::Transaction;
use uuid::Uuid;

/// The most subscriptions for one target. A limit is needed because any system may subscribe, even to services that do
/// not exist.
const MAX_PER_TARGET: i64 = 1000;

/// The unexpired subscriptions, as one write transaction sees them.
pub struct Subscriptions<'a, 'db>(&'a mut Transaction<'db>);

/// The outcome of adding a subscription.
pub struct Subscribed {
    pub subscription: Shared<Subscription>,
    pub replaced_another: bool,
}

impl<'a, 'db> Subscriptions<'a, 'db> {
    /// Starts working on the subscriptions in a transaction, and first deletes the expired ones.
    pub fn open(transaction: &'a mut Transaction<'db>) -> Result<Self> {
        for ended in transaction.ended_subscriptions()? {
            transaction.delete(ended.id)?;
        }
        Ok(Self(transaction))
    }

    /// Stores a subscription. It replaces the owner's earlier one for the same strategy, target and service.
    pub fn add(&mut self, new: Subscription) -> Result<Subscribed> {
        let earlier = self.0.find_duplicate(&new)?;
        earlier.iter().try_for_each(|earlier| self.0.delete(earlier.id))?;
        if self.0.count_subscriptions_for(&new.target)? >= MAX_PER_TARGET {
            return Err(Error::Invalid(format!(
                "'{}' has {MAX_PER_TARGET} subscriptions, which is the limit",
                new.target
            )));
        }
        Ok(Subscribed { subscription: self.0.insert(new, "the subscription")?, replaced_another: earlier.is_some() })
    }

    /// Like [`Self::add`], for a subscription whose id is given. Fails if another subscription has that id.
    pub fn put(&mut self, new: Subscription) -> Result<()> {
        if self.0.subscription(new.uuid)?.is_some_and(|holder| holder.natural_key() != new.natural_key()) {
            return Err(Error::Invalid(format!("id: another subscription has the id {}", new.uuid)));
        }
        self.add(new).map(drop)
    }

    /// Deletes a subscription whoever owns it. An unknown id is ignored.
    pub fn remove_for_operator(&mut self, id: Uuid) -> Result<()> {
        self.0.subscription(id)?.map_or(Ok(()), |found| self.0.delete(found.id))
    }

    /// Deletes a subscription, and returns whether it existed. Only the owner may delete it: being its target or a
    /// manager is not enough.
    pub fn remove(&mut self, strategy: Strategy, id: Uuid, caller: &SystemName) -> Result<bool> {
        match self.0.subscription(id)?.filter(|found| found.strategy == strategy) {
            Some(found) if found.owner == *caller => self.0.delete(found.id).map(|()| true),
            Some(_) => {
                Err(Error::Forbidden(format!("the caller is '{caller}', who does not own the subscription {id}")))
            }
            None => Ok(false),
        }
    }

    /// Queues a push for the subscription. If a push is already waiting, no second one is queued.
    pub fn trigger(&mut self, subscription: &Subscription, requester: &SystemName, proof: &Proof) -> Result<Job> {
        self.0.queue_push(Job::push(subscription, requester, proof, self.0.now()))
    }
}
