//! Collects when members were heard from, and from where. That is written in the background and in batches, so no
//! request waits for the write, except a member's first registration.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;
use std::time::{Duration, Instant};

use actix_web::web::Data;
use fletch_model::Result;
use fletch_model::identity::revocation::KeyId;
use fletch_model::inventory::Member;
use fletch_model::inventory::contact::{AddressSource, Sighting};
use fletch_model::record::Id;
use fletch_model::time::Timestamp;
use fletch_storage::{Batch, BatchWriter, Database, Heard};
use parking_lot::Mutex;

use crate::context::Context;

/// The pause between two writes of news: a first call, a call from another address, or a registration.
const NEWS_INTERVAL: Duration = Duration::from_millis(250);
/// The pause between two writes of the other calls. A busy plant causes few writes, which spares a flash card.
const ROUTINE_INTERVAL: Duration = Duration::from_secs(10);
/// Of the calls that a member makes from one address within this time, only the first is noted.
const RESOLUTION: Duration = Duration::from_secs(1);
/// How many sightings of one member a batch keeps.
const MAX_SIGHTINGS: usize = 16;

/// The contacts with members that are waiting to be written.
#[derive(Default)]
pub struct ContactLog {
    news: BatchWriter<ContactBatch>,
    routine: BatchWriter<ContactBatch>,
    /// The last call that was noted for each member.
    last_calls: Mutex<HashMap<Id<Member>, (IpAddr, Instant)>>,
    /// The members of which this process has stored a registration.
    registered: Mutex<HashSet<Id<Member>>>,
}

impl ContactLog {
    /// Notes that `member` has called from `address`, with `key`.
    pub(crate) fn note_call(&self, member: Id<Member>, address: IpAddr, key: Option<&KeyId>) {
        let now = Instant::now();
        let mut last_calls = self.last_calls.lock();
        let writer = match last_calls.get(&member).filter(|(last, _)| *last == address) {
            Some((_, noted_at)) if now < *noted_at + RESOLUTION => return,
            Some(_) => &self.routine,
            None => &self.news,
        };
        last_calls.insert(member, (address, now));
        let source = if address.is_ipv4() { AddressSource::Ipv4Call } else { AddressSource::Ipv6Call };
        writer.add((member, Sighting { source, address: address.to_string(), key: key.cloned() }));
    }

    /// Notes the address that `member` has registered.
    ///
    /// The first one is stored before this returns, because it keeps `apply --prune` from the member's records.
    pub async fn note_registration(&self, database: &Database, member: Id<Member>, sighting: Sighting) {
        let is_first = !self.registered.lock().contains(&member);
        if is_first {
            let heard = HashMap::from([(member, vec![(Timestamp::now(), Some(sighting.clone()))])]);
            // A database failure has already been logged, and the next batch is a second attempt.
            if database.note_contacts(heard).await.is_ok() {
                self.registered.lock().insert(member);
                return;
            }
        }
        self.news.add((member, sighting));
    }

    /// Writes the pending contacts to the database. If the write fails, they are lost.
    pub(crate) async fn store(&self, database: &Database) {
        // A database failure has already been logged.
        self.routine.flush(database).await.ok();
        self.news.flush(database).await.ok();
    }
}

#[derive(Default)]
struct ContactBatch(HashMap<Id<Member>, Heard>);

impl Batch for ContactBatch {
    type Item = (Id<Member>, Sighting);
    type Destination = Database;

    fn add(&mut self, (member, sighting): Self::Item) {
        let heard = self.0.entry(member).or_default();
        heard.pop_if(|(_, last)| last.as_ref() == Some(&sighting));
        if heard.len() == MAX_SIGHTINGS {
            heard.remove(0);
        }
        heard.push((Timestamp::now(), Some(sighting)));
    }

    async fn store(self, database: &Database) -> Result<()> {
        database.note_contacts(self.0).await
    }
}

/// Stores contacts as they are noted. Never returns.
pub(crate) async fn store_regularly(context: Data<Context>) {
    let Context { contacts, database, .. } = &**context;
    tokio::join!(contacts.news.run(database, NEWS_INTERVAL), contacts.routine.run(database, ROUTINE_INTERVAL));
}
