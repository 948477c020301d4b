//! Adding an event to the queues, within their limits.

use std::collections::HashMap;

use diesel::prelude::*;
use fletch_model::identity::proof::Proof;
use fletch_model::names::SystemName;
use fletch_model::record::Id;
use fletch_model::registry::System;

use super::misses::{Miss, Missed, count_missed, discard};
use super::schema::{deliveries, events, queues, total};
use super::{EventQueues, MAX_ROWS_PER_STATEMENT, QueuedEvent};
use crate::engine::columns::to_json_or_null;
use crate::engine::connection::{Db, on_backend};
use crate::engine::error::Result;

/// The capacity of the event queues.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The maximum length of one subscriber's queue. A full queue misses new events.
    pub events_per_queue: i64,
    /// The maximum size of all stored events together. Above it, the largest queues lose their newest events.
    pub total_bytes: i64,
}

/// A subscriber whose queue is to receive an event.
pub struct Recipient {
    pub subscriber: Id<System>,
    pub name: SystemName,
    /// The credentials with which the subscription was made.
    pub proof: Proof,
}

impl EventQueues {
    /// Adds `event` to the queue of each recipient, and returns once that is durable.
    ///
    /// The result lists the subscribers that missed this event, or lost earlier ones, for lack of space.
    pub async fn append(
        &self,
        event: QueuedEvent,
        recipients: Vec<Recipient>,
        limits: Limits,
    ) -> fletch_model::Result<Vec<Missed>> {
        let append = move |db: &mut Db| {
            let mut missed = Vec::new();
            let mut event_id = None;
            for recipients in recipients.chunks(MAX_ROWS_PER_STATEMENT) {
                let lengths = open_queues(db, recipients)?;
                let has_space = |recipient: &&Recipient| lengths[&recipient.subscriber] < limits.events_per_queue;
                let (with_space, full): (Vec<_>, Vec<_>) = recipients.iter().partition(has_space);
                missed.extend(count_missed(
                    db,
                    full.iter().map(|recipient| recipient.subscriber.number()),
                    Miss::QueueFull,
                )?);
                if !with_space.is_empty() {
                    let id = event_id.map_or_else(|| insert_event(db, &event), Ok)?;
                    insert_deliveries(db, id, &event, &with_space)?;
                    event_id = Some(id);
                }
            }
            missed.extend(free_space(db, limits.total_bytes)?);
            Ok(missed)
        };
        self.write(append).await
    }
}

/// Creates the queues that do not exist yet, and returns the length of each recipient's queue.
fn open_queues(db: &mut Db, recipients: &[Recipient]) -> Result<HashMap<Id<System>, i64>> {
    let ids = recipients.iter().map(|recipient| recipient.subscriber.number());
    let existing = queues::table.filter(queues::subscriber_id.eq_any(ids));
    let existing = existing.select((queues::subscriber_id, queues::waiting)).load::<(i64, i64)>(db)?;
    let mut lengths: HashMap<_, _> = existing.into_iter().map(|(id, length)| (Id::new(id), length)).collect();
    for Recipient { subscriber, name, .. } in recipients {
        if !lengths.contains_key(subscriber) {
            let row = (queues::subscriber_id.eq(subscriber.number()), queues::subscriber_name.eq(name.as_str()));
            diesel::insert_into(queues::table).values(row).execute(db)?;
            lengths.insert(*subscriber, 0);
        }
    }
    Ok(lengths)
}

fn insert_event(db: &mut Db, event: &QueuedEvent) -> QueryResult<i64> {
    let row = (
        events::published_at.eq(event.published_at.millis()),
        events::publisher_id.eq(event.publisher.number()),
        events::publisher_name.eq(event.publisher_name.as_str()),
        events::proof.eq(to_json_or_null(&event.proof)),
        events::event_type.eq(event.kind.as_str()),
        events::size.eq(event.body.len() as i64),
        events::body.eq(&event.body),
    );
    on_backend!(db, |connection| diesel::insert_into(events::table)
        .values(row)
        .returning(events::id)
        .get_result(connection))
}

#[derive(Insertable)]
#[diesel(table_name = deliveries, treat_none_as_default_value = false)]
struct DeliveryRow {
    subscriber_id: i64,
    event_id: i64,
    size: i64,
    proof: Option<String>,
}

fn insert_deliveries(db: &mut Db, event_id: i64, event: &QueuedEvent, recipients: &[&Recipient]) -> QueryResult<()> {
    let size = event.body.len() as i64;
    let row = |recipient: &&Recipient| DeliveryRow {
        subscriber_id: recipient.subscriber.number(),
        event_id,
        size,
        proof: to_json_or_null(&recipient.proof),
    };
    let rows: Vec<_> = recipients.iter().map(row).collect();
    match db {
        // One statement saves round trips.
        Db::Postgres(connection) => diesel::insert_into(deliveries::table).values(&rows).execute(connection).map(drop),
        // SQLite would compile a statement of many rows anew each time, triggers included.
        Db::Sqlite(connection) => rows
            .iter()
            .try_for_each(|row| diesel::insert_into(deliveries::table).values(row).execute(connection).map(drop)),
    }
}

/// Drops the newest events of the largest queues if all events together exceed `limit` bytes. A subscriber that keeps
/// up thus loses nothing to one that is offline. A queue's only event is never dropped.
///
/// A further sixteenth of `limit` is freed, so that the next publishes do not each have to do this again.
fn free_space(db: &mut Db, limit: i64) -> Result<Vec<Missed>> {
    let stored = |db: &mut Db| total::table.select(total::bytes).get_result::<i64>(db);
    let mut missed = Vec::new();
    if stored(db)? <= limit {
        return Ok(missed);
    }
    let target = limit - limit / 16;
    let largest = queues::table.filter(queues::waiting.gt(1)).order(queues::bytes.desc());
    let largest = largest.select((queues::subscriber_id, queues::waiting, queues::bytes));
    while let excess @ 1.. = stored(db)? - target
        && let Some((subscriber, length, bytes)) = largest.first::<(i64, i64, i64)>(db).optional()?
    {
        let newest = deliveries::table.filter(deliveries::subscriber_id.eq(subscriber));
        let newest = newest.order(deliveries::event_id.desc()).limit((length - 1).min(MAX_ROWS_PER_STATEMENT as i64));
        // After losing a quarter, this queue may no longer be the largest.
        let mut to_free = excess.min(bytes / 4);
        let mut dropped = Vec::new();
        for (event, size) in newest.select((deliveries::event_id, deliveries::size)).load::<(i64, i64)>(db)? {
            dropped.push(event);
            to_free -= size;
            if to_free <= 0 {
                break;
            }
        }
        missed.extend(discard(db, subscriber, &dropped, Miss::MemoryFull)?);
    }
    Ok(missed)
}
