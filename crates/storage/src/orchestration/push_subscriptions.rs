//! Subscriptions to Arrowhead 5's pushes. Orchestration writes them.

use std::net::IpAddr;

use diesel::prelude::*;
use fletch_model::identity::proof::Proof;
use fletch_model::names::{ServiceName, SystemName};
use fletch_model::orchestration::subscription::{NotifyInterface, Subscription};
use fletch_model::record::Shared;
use fletch_model::time::Timestamp;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::engine::columns::{from_json, from_json_or_null, parse, to_json, to_json_or_null};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::push_subscriptions;

impl Transaction<'_> {
    /// Looks up a push subscription by the UUID that clients know it by.
    pub fn subscription(&mut self, uuid: Uuid) -> fletch_model::Result<Option<Shared<Subscription>>> {
        let found = push_subscriptions::table.filter(push_subscriptions::uuid.eq(uuid.to_string()));
        Ok(self.select(|db| found.select(push_subscriptions::id).load(db))?.pop())
    }

    /// Loads the push subscriptions that have expired.
    pub fn ended_subscriptions(&mut self) -> fletch_model::Result<Vec<Shared<Subscription>>> {
        let ended = push_subscriptions::table.filter(push_subscriptions::expires_at.le(self.now().millis()));
        self.select(|db| ended.select(push_subscriptions::id).load(db))
    }

    /// Counts the push subscriptions whose results go to `target`, whoever made them.
    pub fn count_subscriptions_for(&mut self, target: &SystemName) -> fletch_model::Result<i64> {
        let for_target = push_subscriptions::table.filter(push_subscriptions::target.eq(target.as_str()));
        self.read(|db| for_target.count().get_result(db))
    }
}

/// The columns of a push [`Subscription`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = push_subscriptions, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct SubscriptionRow {
    uuid: String,
    strategy: String,
    owner: String,
    target: String,
    service: Option<String>,
    request: String,
    ignored: String,
    protocol: String,
    properties: String,
    expires_at: Option<i64>,
    certified_name: Option<String>,
    proof: Option<String>,
}

/// The JSON in the column `proof`: the credentials with which the owner subscribed, and the address it did so from.
///
/// The address has no column of its own, because a table with more than 16 columns needs a feature of diesel that
/// compiles slowly.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Origin {
    #[serde(flatten)]
    proof: Proof,
    made_from: Option<IpAddr>,
}

row_of!(push_subscriptions, SubscriptionRow);

impl Stored for Subscription {
    type Row = SubscriptionRow;

    fn to_row(&self) -> SubscriptionRow {
        SubscriptionRow {
            uuid: self.uuid.to_string(),
            strategy: self.strategy.to_string(),
            owner: self.owner.to_string(),
            proof: to_json_or_null(&Origin { proof: self.proof.clone(), made_from: self.made_from }),
            target: self.target.to_string(),
            service: self.service.as_ref().map(ServiceName::to_string),
            request: to_json(&self.request),
            ignored: to_json(&self.ignored),
            protocol: self.notify.protocol.to_string(),
            properties: to_json(&self.notify.properties),
            expires_at: self.expires_at.map(Timestamp::millis),
            certified_name: self.certified_name.as_ref().map(SystemName::to_string),
        }
    }

    fn from_row(row: SubscriptionRow) -> Result<Self> {
        let Origin { proof, made_from } = from_json_or_null(row.proof)?;
        Ok(Self {
            uuid: parse(&row.uuid)?,
            strategy: parse(&row.strategy)?,
            owner: SystemName::from_stored(row.owner),
            proof,
            made_from,
            target: SystemName::from_stored(row.target),
            service: row.service.map(ServiceName::from_stored),
            request: from_json(&row.request)?,
            ignored: from_json(&row.ignored)?,
            notify: NotifyInterface { protocol: parse(&row.protocol)?, properties: from_json(&row.properties)? },
            expires_at: row.expires_at.map(Timestamp::from_millis),
            certified_name: row.certified_name.map(SystemName::from_stored),
        })
    }
}
