//! Taking locks. Writers run one at a time across all replicas, so a target that is free stays so until the commit.

use std::time::Duration;

use fletch_model::names::Generation::V4;
use fletch_model::orchestration::locks::{Lock, Target};
use fletch_model::orchestration::party::Party;
use fletch_model::record::Shared;
use fletch_model::uuid::Uuid;
use fletch_model::{Error, Result};
use fletch_storage::Transaction;

/// How long a candidate is held while another cloud chooses.
const TEMPORARY: Duration = Duration::from_secs(60);

/// The locks that hold, as one transaction sees them.
pub struct Locks<'a, 'db>(&'a mut Transaction<'db>);

impl<'a, 'db> Locks<'a, 'db> {
    /// Clears away the locks that have ended.
    pub fn open(transaction: &'a mut Transaction<'db>) -> Result<Self> {
        for ended in transaction.ended_locks()? {
            transaction.delete(ended.id)?;
        }
        Ok(Self(transaction))
    }

    /// Whether the target exists and has no lock, not even one of whoever asks.
    pub fn is_free(&mut self, target: &Target) -> Result<bool> {
        Ok(self.on(target)?.is_none() && self.exists(target)?)
    }

    /// Says whether the target was free, and so is locked now.
    pub fn lock_temporarily(&mut self, target: Target, holder: Party) -> Result<bool> {
        let lock = Lock { target, holder, until: self.0.now().plus(TEMPORARY), temporary: true, job: None };
        Ok(self.exists(&lock.target)? && self.0.insert_if_new(lock)?.is_some())
    }

    /// A lock that the holder has already becomes the reservation, and keeps its id. Another's is never taken over.
    pub fn reserve(
        &mut self,
        target: Target,
        holder: Party,
        time_frame: Duration,
        job: Option<Uuid>,
    ) -> Result<Shared<Lock>> {
        let reservation = Lock { target, holder, until: self.0.now().plus(time_frame), temporary: false, job };
        match self.on(&reservation.target)? {
            Some(own) if own.holder == reservation.holder => self.0.update(&own, reservation, "the reservation"),
            Some(other) => {
                Err(Error::Invalid(format!("the service is held by another consumer until {}", other.until)))
            }
            None if self.exists(&reservation.target)? => self.0.insert(reservation, "the reservation"),
            None => Err(Error::unknown("the provider or the service to reserve")),
        }
    }

    /// Refuses a target that is locked, even by the same holder.
    pub fn add(&mut self, lock: Lock) -> Result<Shared<Lock>> {
        let described = lock.target.instance().map_or("the lock".into(), |id| format!("a lock on '{id}'"));
        self.0.insert(lock, described)
    }

    /// Another's lock stays.
    pub fn release(&mut self, target: &Target, holder: &Party) -> Result<()> {
        self.on(target)?.filter(|lock| lock.holder == *holder).map_or(Ok(()), |lock| self.0.delete(lock.id))
    }

    /// Reservations, and the locks of others, stay.
    pub fn release_temporary(&mut self, target: &Target, holder: &Party) -> Result<()> {
        match self.on(target)? {
            Some(lock) if lock.temporary && lock.holder == *holder => self.0.delete(lock.id),
            _ => Ok(()),
        }
    }

    fn on(&mut self, target: &Target) -> Result<Option<Shared<Lock>>> {
        self.0.find(&target.natural_key())
    }

    /// An Arrowhead 5 instance is only a name here, and can always be locked.
    fn exists(&mut self, target: &Target) -> Result<bool> {
        let Target::Service { provider, definition } = *target else { return Ok(true) };
        Ok(self.0.get(provider)?.is_some_and(|provider| provider.generation == V4)
            && self.0.get(definition)?.is_some_and(|definition| definition.generation == V4))
    }
}
