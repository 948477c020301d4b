//! Lists and ends [`Owned`] items across the tables of all services. An owned item is something stored that acts later
//! on a system's behalf: a subscription, a queued push, a lock, a login session or a token.
//!
//! Every use of an item checks anyway that its name, key and password are still valid. Deleting the item frees what it
//! holds, and keeps it from becoming valid again when a revoked name is readmitted.
//!
//! Queued events are outside the cloud's transactions, so [`EventQueues`](crate::events::queue::EventQueues) lists and
//! ends those.

use fletch_model::authorization::decision::{Admitted, Standing, StandingRecords};
use fletch_model::authorization::owned::{Owned, OwnedFilter, OwnedKind};
use fletch_model::authorization::permission::Permission;
use fletch_model::events::{self, EventType};
use fletch_model::identity::login::Session;
use fletch_model::identity::proof::Actor;
use fletch_model::names::ServiceName;
use fletch_model::orchestration::job::Job;
use fletch_model::orchestration::locks::{Lock, LockTarget};
use fletch_model::orchestration::subscription::Subscription;
use fletch_model::record::{Id, Record};
use fletch_model::registry::{ServiceDefinition, System};
use fletch_model::table::Table;
use fletch_model::time::Timestamp;
use fletch_model::tokens::access_token::{TokenFilter, TokenRecord};

use crate::authentication::sessions;
use crate::engine::connection::{Db, Purpose};
use crate::engine::database::Database;
use crate::engine::error::Result;
use crate::engine::locks::lock_unlogged_tables;
use crate::engine::tables::{self, Selection, Stored};
use crate::engine::transaction::Transaction;
use crate::orchestration::jobs;
use crate::tokens::records;

impl Database {
    /// Lists the subscriptions, queued pushes, locks, sessions and tokens that match `filter`. Items that have expired,
    /// or whose name, key or password is no longer valid, are left out.
    pub async fn owned(&self, filter: OwnedFilter) -> fletch_model::Result<Vec<Owned>> {
        let read = move |db: &mut Db| {
            let standing = standing(db)?;
            let mut all = all(db, OwnedKind::ALL, Timestamp::now())?;
            all.retain(|owned| filter.admits(owned) && !owned.is_invalidated(&standing));
            Ok(all)
        };
        Ok(self.run(|db| db.atomically(Purpose::Read, read)).await?)
    }
}

impl Transaction<'_> {
    /// Fails if the actor's name, key or password is no longer valid. This catches a revocation or a password change
    /// that was committed after the request was admitted.
    pub fn require_standing(&mut self, actor: Actor) -> fletch_model::Result<()> {
        Ok(self.read_with(standing)?.admit(actor)?)
    }

    /// Ends the subscriptions, queued pushes, locks, sessions and tokens that match `filter`, and returns them.
    pub fn end_owned(&mut self, filter: &OwnedFilter) -> fletch_model::Result<Vec<Owned>> {
        self.end_matching(OwnedKind::ALL, |owned| filter.admits(owned))
    }

    /// Ends the owned items of these kinds whose name, key or password is no longer valid, and returns them.
    pub fn end_invalidated(&mut self, kinds: &[OwnedKind]) -> fletch_model::Result<Vec<Owned>> {
        let standing = self.read_with(standing)?;
        self.end_matching(kinds, |owned| owned.is_invalidated(&standing))
    }

    fn end_matching(&mut self, kinds: &[OwnedKind], ends: impl Fn(&Owned) -> bool) -> fletch_model::Result<Vec<Owned>> {
        let now = self.now();
        self.read(lock_unlogged_tables)?;
        let mut ended = self.read_with(|db| all(db, kinds, now))?;
        ended.retain(ends);
        for &Owned { kind, id, .. } in &ended {
            match kind {
                OwnedKind::PushSubscription => self.delete(Id::<Subscription>::new(id))?,
                OwnedKind::Push => self.cancel_push(id)?,
                OwnedKind::EventSubscription => self.delete(Id::<events::Subscription>::new(id))?,
                OwnedKind::Lock => self.delete(Id::<Lock>::new(id))?,
                OwnedKind::Login => self.delete_session(id)?,
                OwnedKind::Token => self.delete_token(Id::new(id))?,
                OwnedKind::EventQueue | OwnedKind::PublishedEvents => {}
            }
        }
        Ok(ended)
    }
}

/// Loads the standing by revocations and passwords. The inventory is left out: it can be large, and an item is not
/// deleted when its member ends, since the operator may postpone that end.
fn standing(db: &mut Db) -> Result<Standing> {
    let records = StandingRecords { revocations: table(db)?, identities: table(db)?, members: Table::default() };
    Ok(Standing::of(&records, Admitted::AllSystems, Timestamp::now()))
}

/// Loads all unexpired items of these kinds.
fn all(db: &mut Db, kinds: &[OwnedKind], now: Timestamp) -> Result<Vec<Owned>> {
    let mut all = Vec::new();
    for kind in kinds {
        match kind {
            OwnedKind::PushSubscription => all.extend(tables::load(db, Selection::All)?.iter().map(push_subscription)),
            OwnedKind::Push => all.extend(jobs::waiting(db)?.into_iter().map(push)),
            OwnedKind::EventSubscription => all.extend(event_subscriptions(db)?),
            OwnedKind::EventQueue | OwnedKind::PublishedEvents => {}
            OwnedKind::Lock => all.extend(locks(db)?),
            OwnedKind::Login => all.extend(sessions::running(db, None, now)?.iter().map(|session| login(session))),
            OwnedKind::Token => {
                let tokens = records::matching(db, &TokenFilter::default())?;
                all.extend(tokens.iter().filter(|record| !record.limit.is_reached(now)).map(|record| token(record)));
            }
        }
    }
    all.retain(|owned| owned.until.is_none_or(|end| now < end));
    Ok(all)
}

/// Describes a push subscription. One that a manager made for another system belongs to the manager. Revoking the
/// target does not end it, but it sends nothing while the target is revoked.
fn push_subscription(subscription: &Record<Subscription>) -> Owned {
    let Subscription { uuid, owner, target, service, proof, notify, expires_at, .. } = &subscription.value;
    let service = service.as_ref().map_or("every service", ServiceName::as_str);
    let place = notify.destination().map(|to| format!(" at {}", to.address.with_port(to.port))).unwrap_or_default();
    Owned {
        kind: OwnedKind::PushSubscription,
        id: subscription.id.number(),
        owner: Some(owner.clone()),
        others: Vec::new(),
        proof: proof.clone(),
        detail: format!("{service} for {target}{place} ({uuid})"),
        until: *expires_at,
    }
}

fn push((id, job): (i64, Job)) -> Owned {
    Owned {
        kind: OwnedKind::Push,
        id,
        detail: format!("{} for {}", job.service.as_ref().map_or("every service", ServiceName::as_str), job.target),
        owner: Some(job.requester),
        others: vec![job.target],
        proof: job.proof,
        until: None,
    }
}

fn event_subscriptions(db: &mut Db) -> Result<Vec<Owned>> {
    let subscriptions = tables::load::<events::Subscription>(db, Selection::All)?;
    let systems: Table<System> = table_of(db, subscriptions.iter().map(|subscription| subscription.subscriber))?;
    let types: Table<EventType> = table(db)?;
    let owned = |subscription: &Record<events::Subscription>| {
        let subscriber = systems.get(subscription.subscriber)?;
        let (address, port) = subscriber.endpoint()?;
        Some(Owned {
            kind: OwnedKind::EventSubscription,
            id: subscription.id.number(),
            owner: Some(subscriber.name.clone()),
            others: Vec::new(),
            proof: subscription.proof.clone(),
            detail: format!("{} at {}", types.get(subscription.kind)?.name, address.with_port(port)),
            until: None,
        })
    };
    Ok(subscriptions.iter().filter_map(owned).collect())
}

fn locks(db: &mut Db) -> Result<Vec<Owned>> {
    let locks = tables::load::<Lock>(db, Selection::All)?;
    let services = locks.iter().filter_map(|lock| lock.target.service());
    let systems: Table<System> = table_of(db, services.clone().map(|(provider, _)| provider))?;
    let definitions: Table<ServiceDefinition> = table_of(db, services.map(|(_, definition)| definition))?;
    let owned = |lock: &Record<Lock>| {
        let target = match &lock.target {
            LockTarget::Instance(instance) => instance.to_string(),
            LockTarget::Service { provider, definition } => {
                format!("{} of {}", definitions.get(*definition)?.name, systems.get(*provider)?.name)
            }
        };
        let owner = lock.holder.local_name().cloned();
        let detail =
            if owner.is_some() { target } else { format!("{target}, for a neighbour's {}", lock.holder.name()) };
        Some(Owned {
            kind: OwnedKind::Lock,
            id: lock.id.number(),
            owner,
            others: Vec::new(),
            proof: lock.basis.proof.clone(),
            detail,
            until: Some(lock.until),
        })
    };
    Ok(locks.iter().filter_map(owned).collect())
}

fn login(session: &Record<Session>) -> Owned {
    Owned {
        kind: OwnedKind::Login,
        id: session.id.number(),
        owner: Some(session.holder.name.clone()),
        others: Vec::new(),
        proof: session.proof.clone(),
        detail: format!("since {}", session.created_at),
        until: Some(session.expires_at),
    }
}

/// Describes a token. The token also ends when its provider is revoked, because whoever stole that device has seen it.
fn token(record: &Record<TokenRecord>) -> Owned {
    let Permission { consumer, target, .. } = &record.permission;
    Owned {
        kind: OwnedKind::Token,
        id: record.id.number(),
        owner: (target.cloud.is_local() || record.basis.names_own_cloud).then(|| consumer.clone()),
        others: vec![record.requester.clone(), target.provider.clone()],
        proof: record.basis.proof.clone(),
        detail: format!("{} of {}", target.name, target.provider),
        until: record.limit.expires_at(),
    }
}

fn table<T: Stored>(db: &mut Db) -> Result<Table<T>> {
    Ok(tables::load(db, Selection::All)?.into_iter().collect())
}

fn table_of<T: Stored>(db: &mut Db, ids: impl Iterator<Item = Id<T>>) -> Result<Table<T>> {
    Ok(tables::load_by_ids(db, &Vec::from_iter(ids.map(Id::number)))?.into_iter().collect())
}
