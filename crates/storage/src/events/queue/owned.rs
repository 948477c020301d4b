//! Lists and removes queued events as [`Owned`] items. There is one item for each subscriber's queue, and one for each
//! publisher's events.

use diesel::dsl::count_star;
use diesel::prelude::*;
use fletch_model::authorization::decision::Standing;
use fletch_model::authorization::owned::{Owned, OwnedFilter, OwnedKind};
use fletch_model::identity::proof::Proof;
use fletch_model::names::SystemName;

use super::misses::{discard, discard_everywhere};
use super::schema::{deliveries, events, queues};
use super::{EventQueues, Miss};
use crate::engine::columns::from_json_or_null;
use crate::engine::connection::{Db, on_backend};
use crate::engine::error::Result;
use crate::ownership::WriteKind;

/// A publisher's id, name and proof, as its events store them.
type PublisherRow = (i64, String, Option<String>);

/// How many events one write removes. Publishes wait for that write, so it is kept small.
const MAX_REMOVALS_PER_WRITE: usize = 100;

impl EventQueues {
    /// Summarises the queued events by subscriber and by publisher, and returns the items that match `filter`. An item
    /// whose name, key or password is no longer valid is left out.
    pub async fn owned(&self, filter: &OwnedFilter, standing: &Standing) -> fletch_model::Result<Vec<Owned>> {
        let mut all = self.read(all).await?;
        all.retain(|owned| filter.admits(owned) && !owned.is_invalidated(standing));
        Ok(all)
    }

    /// Removes the queued events of the items that match `filter`, and returns those items.
    pub async fn end_owned(&self, filter: &OwnedFilter) -> fletch_model::Result<Vec<Owned>> {
        self.writer.require_allowed(WriteKind::Delete, &deliveries::table)?;
        let mut ended = self.read(all).await?;
        ended.retain(|owned| filter.admits(owned));
        for &Owned { kind, id, .. } in &ended {
            let remove_some = if kind == OwnedKind::EventQueue { remove_from_queue } else { remove_published };
            while self.commit(move |db| remove_some(db, id)).await? == MAX_REMOVALS_PER_WRITE {}
        }
        Ok(ended)
    }
}

fn all(db: &mut Db) -> Result<Vec<Owned>> {
    let owned = |kind, id, name, proof, detail| Owned {
        kind,
        id,
        owner: Some(SystemName::from_stored(name)),
        others: Vec::new(),
        proof,
        detail,
        until: None,
    };
    let mut all = Vec::new();

    let waiting = queues::table.filter(queues::waiting.gt(0)).order(queues::subscriber_id);
    let waiting = waiting.select((queues::subscriber_id, queues::subscriber_name, queues::waiting));
    for (subscriber, name, count) in waiting.load::<(i64, String, i64)>(db)? {
        all.push(owned(OwnedKind::EventQueue, subscriber, name, Proof::default(), format!("{count} event(s) for it")));
    }

    let publisher = (events::publisher_id, events::publisher_name, events::proof);
    let published = events::table.group_by(publisher).select((publisher, count_star())).order(events::publisher_id);
    let published: Vec<(PublisherRow, i64)> = on_backend!(db, |connection| published.load(connection))?;
    for ((publisher, name, proof), count) in published {
        let detail = format!("{count} event(s) from it");
        all.push(owned(OwnedKind::PublishedEvents, publisher, name, from_json_or_null(proof)?, detail));
    }
    Ok(all)
}

fn remove_from_queue(db: &mut Db, subscriber: i64) -> Result<usize> {
    let matching = deliveries::table.filter(deliveries::subscriber_id.eq(subscriber));
    let events = matching.select(deliveries::event_id).limit(MAX_REMOVALS_PER_WRITE as i64).load(db)?;
    discard(db, subscriber, &events, Miss::Removed)?;
    Ok(events.len())
}

fn remove_published(db: &mut Db, publisher: i64) -> Result<usize> {
    let matching = events::table.filter(events::publisher_id.eq(publisher));
    let events = matching.select(events::id).limit(MAX_REMOVALS_PER_WRITE as i64).load(db)?;
    discard_everywhere(db, &events, Miss::Removed)?;
    Ok(events.len())
}
