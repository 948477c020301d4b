//! Event types and the subscriptions to them. The event handler writes them.

use diesel::dsl::{exists, not};
use diesel::prelude::*;
use fletch_model::events::{EventType, Filter, Subscription};
use fletch_model::names::{EventTypeName, SystemName};
use fletch_model::record::{Id, Shared};
use fletch_model::time::Timestamp;

use crate::engine::columns::{from_json, from_json_or_null, to_json, to_json_or_null};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::{event_subscriptions, event_types, systems};

impl Transaction<'_> {
    /// Loads the event types that no subscription refers to.
    pub fn unused_event_types(&mut self) -> fletch_model::Result<Vec<Shared<EventType>>> {
        let used = event_subscriptions::table.filter(event_subscriptions::type_id.eq(event_types::id));
        let unused = event_types::table.filter(not(exists(used.select(event_subscriptions::id))));
        self.select(|db| unused.select(event_types::id).load(db))
    }

    /// Counts the event subscriptions of all systems called `name`. The count is by name because one certificate can
    /// register any number of systems under its name.
    pub fn count_event_subscriptions_of(&mut self, name: &SystemName) -> fletch_model::Result<i64> {
        let same_name = systems::table.filter(systems::name.eq(name.as_str())).select(systems::id);
        let subscriptions = event_subscriptions::table.filter(event_subscriptions::subscriber_id.eq_any(same_name));
        self.read(|db| subscriptions.count().get_result(db))
    }
}

/// The columns of an [`EventType`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = event_types)]
pub struct TypeRow {
    name: String,
}

row_of!(event_types, TypeRow);

impl Stored for EventType {
    type Row = TypeRow;

    fn to_row(&self) -> TypeRow {
        TypeRow { name: self.name.to_string() }
    }

    fn from_row(row: TypeRow) -> Result<Self> {
        Ok(Self { name: EventTypeName::from_stored(row.name) })
    }
}

/// The columns of an event [`Subscription`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = event_subscriptions, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct SubscriptionRow {
    subscriber_id: i64,
    type_id: i64,
    notify_uri: String,
    has_key: bool,
    source_ids: String,
    metadata: Option<String>,
    match_metadata: bool,
    starts_at: Option<i64>,
    ends_at: Option<i64>,
    proof: Option<String>,
}

row_of!(event_subscriptions, SubscriptionRow);

impl Stored for Subscription {
    type Row = SubscriptionRow;

    fn to_row(&self) -> SubscriptionRow {
        SubscriptionRow {
            subscriber_id: self.subscriber.number(),
            type_id: self.kind.number(),
            notify_uri: self.notify_uri.clone(),
            has_key: self.has_key,
            source_ids: to_json(&self.sources),
            metadata: self.filter.metadata.as_ref().map(to_json),
            match_metadata: self.filter.match_metadata,
            starts_at: self.filter.start.map(Timestamp::millis),
            ends_at: self.filter.end.map(Timestamp::millis),
            proof: to_json_or_null(&self.proof),
        }
    }

    fn from_row(row: SubscriptionRow) -> Result<Self> {
        Ok(Self {
            subscriber: Id::new(row.subscriber_id),
            kind: Id::new(row.type_id),
            notify_uri: row.notify_uri,
            has_key: row.has_key,
            sources: from_json(&row.source_ids)?,
            proof: from_json_or_null(row.proof)?,
            filter: Filter {
                metadata: row.metadata.as_deref().map(from_json).transpose()?,
                match_metadata: row.match_metadata,
                start: row.starts_at.map(Timestamp::from_millis),
                end: row.ends_at.map(Timestamp::from_millis),
            },
        })
    }
}
