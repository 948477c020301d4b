//! Locks and reservations. Orchestration writes them. A service that deletes a neighbour cloud's rule or pairing also
//! deletes the locks that depend on it.

use diesel::prelude::*;
use fletch_model::clouds::Cloud;
use fletch_model::names::{Generation, SystemName};
use fletch_model::orchestration::locks::{Lock, LockTarget};
use fletch_model::orchestration::party::Party;
use fletch_model::record::{Id, Shared};
use fletch_model::registry::SystemKey;
use fletch_model::time::Timestamp;

use crate::engine::columns::{from_json_or_null, generation, instance_id, parse, to_json_or_null};
use crate::engine::connection::Db;
use crate::engine::error::{Result, StoreError};
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::locks;

impl Transaction<'_> {
    /// Loads the locks that have expired.
    pub fn ended_locks(&mut self) -> fletch_model::Result<Vec<Shared<Lock>>> {
        let ended = locks::table.filter(locks::expires_at.le(self.now().millis()));
        self.select(|db| ended.select(locks::id).load(db))
    }

    /// Loads the locks that consumers in the neighbour `cloud` hold.
    pub fn locks_of(&mut self, cloud: Id<Cloud>) -> fletch_model::Result<Vec<Shared<Lock>>> {
        self.select(|db| locks::table.filter(locks::holder_cloud_id.eq(cloud.number())).select(locks::id).load(db))
    }

    /// Loads every lock, including those that have expired.
    pub fn all_locks(&mut self) -> fletch_model::Result<Vec<Shared<Lock>>> {
        self.select(|db| locks::table.select(locks::id).load(db))
    }
}

/// The columns of a [`Lock`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = locks, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct LockRow {
    provider_id: Option<i64>,
    definition_id: Option<i64>,
    holder_name: String,
    holder_address: Option<String>,
    holder_port: Option<i32>,
    holder_cloud_id: Option<i64>,
    expires_at: i64,
    is_temporary: bool,
    instance_id: Option<String>,
    job_id: Option<String>,
    home: Option<i32>,
    basis: Option<String>,
}

row_of!(locks, LockRow);

impl Stored for Lock {
    type Row = LockRow;

    fn to_row(&self) -> LockRow {
        let (provider_id, definition_id) = match self.target {
            LockTarget::Service { provider, definition } => (Some(provider.number()), Some(definition.number())),
            LockTarget::Instance(_) => (None, None),
        };
        let (endpoint, holder_cloud_id) = match &self.holder {
            Party::Endpoint(key) => (Some(key), None),
            Party::RemoteConsumer { key, cloud } => (Some(key), Some(cloud.number())),
            Party::Name(_) => (None, None),
        };
        LockRow {
            provider_id,
            definition_id,
            holder_name: self.holder.name().to_string(),
            holder_address: endpoint.map(|key| key.address.clone()),
            holder_port: endpoint.map(|key| key.port.into()),
            holder_cloud_id,
            expires_at: self.until.millis(),
            is_temporary: self.temporary,
            instance_id: self.target.instance().map(ToString::to_string),
            job_id: self.job.map(|job| job.to_string()),
            home: self.home.map(Generation::number),
            basis: to_json_or_null(&self.basis),
        }
    }

    fn from_row(row: LockRow) -> Result<Self> {
        let target = match (row.provider_id.zip(row.definition_id), row.instance_id) {
            (Some((provider, definition)), None) => {
                LockTarget::Service { provider: Id::new(provider), definition: Id::new(definition) }
            }
            (None, Some(instance)) => LockTarget::Instance(instance_id(&instance)?),
            _ => return Err(StoreError::Unreadable("a lock without one clear target".into())),
        };
        let name = SystemName::from_stored(row.holder_name);
        let endpoint = row.holder_address.zip(row.holder_port.and_then(|port| port.try_into().ok()));
        let holder = match (endpoint, row.holder_cloud_id.map(Id::new)) {
            (Some((address, port)), None) => Party::Endpoint(SystemKey { name, address, port }),
            (Some((address, port)), Some(cloud)) => {
                Party::RemoteConsumer { key: SystemKey { name, address, port }, cloud }
            }
            (None, _) => Party::Name(name),
        };
        Ok(Self {
            target,
            home: row.home.map(generation).transpose()?,
            holder,
            until: Timestamp::from_millis(row.expires_at),
            temporary: row.is_temporary,
            job: row.job_id.as_deref().map(parse).transpose()?,
            basis: from_json_or_null(row.basis)?,
        })
    }
}
