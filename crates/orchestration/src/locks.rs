//! Taking and releasing locks. Write transactions run one at a time across all replicas, so a target that is found free
//! stays free until the commit.

use std::collections::HashSet;
use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use fletch_model::authorization::rules::Rule;
use fletch_model::bridge::Bridge;
use fletch_model::names::Generation::{self, V4};
use fletch_model::orchestration::Match;
use fletch_model::orchestration::bridged_locks::Claim;
use fletch_model::orchestration::locks::{Lock, LockTarget};
use fletch_model::orchestration::party::Party;
use fletch_model::record::Shared;
use fletch_model::registry::catalog::Directory;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_storage::Transaction;

/// How long a candidate is held while another cloud chooses.
const TEMPORARY_LOCK_DURATION: Duration = Duration::from_secs(60);

/// The unexpired locks, as one write transaction sees them.
pub struct Locks<'a, 'db> {
    transaction: &'a mut Transaction<'db>,
    bridge: Bridge,
    /// The claims of all locks that existed at the start, each with its lock's generation. The set is empty while the
    /// bridge is closed.
    held: HashSet<(Generation, Claim)>,
}

impl<'a, 'db> Locks<'a, 'db> {
    /// Starts working on the locks in a transaction, and first deletes the expired ones.
    pub fn open(transaction: &'a mut Transaction<'db>, bridge: Bridge) -> Result<Self> {
        for ended in transaction.ended_locks()? {
            transaction.delete(ended.id)?;
        }
        let all = if bridge == Bridge::Open { transaction.all_locks()? } else { Vec::new() };
        let directory = directory_of(transaction, all.iter().map(|lock| &lock.target))?;
        let claims = |lock: &Shared<Lock>| {
            let side = lock.target.generation();
            lock.target.claims(lock.home, &directory).into_iter().map(move |claim| (side, claim))
        };
        Ok(Self { transaction, bridge, held: all.iter().flat_map(claims).collect() })
    }

    /// The time at which a lock of this length ends if it is taken now.
    pub fn end_after(&self, time_frame: Duration) -> Timestamp {
        self.transaction.now().plus(time_frame)
    }

    /// Whether the target exists and is not locked in either generation. The requester's own lock counts too.
    pub fn is_free(&mut self, target: &LockTarget, home: Option<Generation>) -> Result<bool> {
        Ok(self.on(target)?.is_none() && self.exists(target)? && !self.is_held_across(target, home)?)
    }

    /// Keeps the matches whose targets are [free](Self::is_free).
    pub fn free_among(&mut self, matches: Vec<Match>) -> Result<Vec<Match>> {
        let if_free = |found: Match| {
            let is_free = self.is_free(&LockTarget::of(&found.offer), Some(found.offer.home()));
            is_free.map(|free| free.then_some(found)).transpose()
        };
        matches.into_iter().filter_map(if_free).collect()
    }

    /// Takes a temporary lock if the target is free, and returns whether it did.
    pub fn lock_temporarily(&mut self, target: LockTarget, holder: Party) -> Result<bool> {
        let lock = Lock { temporary: true, ..Lock::new(target, holder, self.end_after(TEMPORARY_LOCK_DURATION)) };
        Ok(self.is_free(&lock.target, lock.home)? && self.transaction.insert_if_new(lock)?.is_some())
    }

    /// Stores a reservation. If the holder already has a lock on the target, that lock becomes the reservation and
    /// keeps its id. Fails if another holder has locked the target.
    pub fn reserve(&mut self, reservation: Lock) -> Result<Shared<Lock>> {
        self.require_rule(&reservation.target, &reservation.holder)?;
        match self.on(&reservation.target)? {
            Some(own) if own.holder == reservation.holder => {
                self.transaction.update(&own, reservation, "the reservation")
            }
            Some(other) => {
                Err(Error::Invalid(format!("the service is held by another consumer until {}", other.until)))
            }
            None if self.is_held_across(&reservation.target, reservation.home)? => Err(held_across("the service")),
            None if self.exists(&reservation.target)? => self.transaction.insert(reservation, "the reservation"),
            None => Err(Error::unknown("the provider or the service to reserve")),
        }
    }

    /// Stores a new lock. Fails if the target is already locked, even by the same holder.
    pub fn add(&mut self, lock: Lock) -> Result<Shared<Lock>> {
        let described = lock.target.instance().map_or("the lock".into(), |id| format!("a lock on '{id}'"));
        if self.is_held_across(&lock.target, lock.home)? {
            return Err(held_across(lock.target.instance().map_or("the service".into(), |id| format!("'{id}'"))));
        }
        self.transaction.insert(lock, described)
    }

    /// Deletes the holder's lock on the target. Another holder's lock stays.
    pub fn release(&mut self, target: &LockTarget, holder: &Party) -> Result<()> {
        self.on(target)?.filter(|lock| lock.holder == *holder).map_or(Ok(()), |lock| self.transaction.delete(lock.id))
    }

    /// Deletes the holder's temporary lock on the target. Reservations and the locks of other holders stay.
    pub fn release_temporary(&mut self, target: &LockTarget, holder: &Party) -> Result<()> {
        match self.on(target)? {
            Some(lock) if lock.temporary && lock.holder == *holder => self.transaction.delete(lock.id),
            _ => Ok(()),
        }
    }

    /// Fails if the holder is a remote consumer whose inter-cloud rule no longer exists.
    ///
    /// Such a reservation is deleted with its rule, so none may be made under a rule that was revoked after the check.
    fn require_rule(&mut self, target: &LockTarget, holder: &Party) -> Result<()> {
        let LockTarget::Service { provider, definition } = *target else { return Ok(()) };
        let Party::RemoteConsumer { cloud, .. } = *holder else { return Ok(()) };
        let rule =
            self.transaction.find_duplicate(&Rule { consumer: cloud, provider, definition, interfaces: Vec::new() })?;
        rule.map(drop).ok_or_else(|| Error::unknown("the inter-cloud rule"))
    }

    fn on(&mut self, target: &LockTarget) -> Result<Option<Shared<Lock>>> {
        self.transaction.find(&target.natural_key())
    }

    /// Whether the target's provider and definition exist. An Arrowhead 5 instance is only a name here, so it can
    /// always be locked.
    fn exists(&mut self, target: &LockTarget) -> Result<bool> {
        let LockTarget::Service { provider, definition } = *target else { return Ok(true) };
        let is_seen = |generation| generation == V4 || self.bridge == Bridge::Open;
        Ok(self.transaction.get(provider)?.is_some_and(|provider| is_seen(provider.generation))
            && self.transaction.get(definition)?.is_some_and(|definition| is_seen(definition.generation)))
    }

    /// Whether the other generation has a lock that conflicts with this target.
    fn is_held_across(&mut self, target: &LockTarget, home: Option<Generation>) -> Result<bool> {
        if self.held.is_empty() {
            return Ok(false);
        }
        let claims = target.claims(home, &directory_of(self.transaction, [target])?);
        Ok(claims.into_iter().any(|claim| self.held.contains(&(target.generation().other(), claim))))
    }
}

fn held_across(what: impl Display) -> Error {
    Error::Invalid(format!("{what} is held on the other side of the bridge"))
}

/// The systems and definitions that these targets refer to.
fn directory_of<'a>(
    transaction: &mut Transaction,
    targets: impl IntoIterator<Item = &'a LockTarget>,
) -> Result<Directory> {
    let (providers, definitions): (Vec<_>, Vec<_>) = targets.into_iter().filter_map(LockTarget::service).unzip();
    let mut directory = Directory::default();
    transaction.get_all(&providers)?.into_iter().for_each(|each| directory.systems.insert(Arc::unwrap_or_clone(each)));
    transaction
        .get_all(&definitions)?
        .into_iter()
        .for_each(|each| directory.definitions.insert(Arc::unwrap_or_clone(each)));
    Ok(directory)
}
