//! The list of running replicas, and the roll call that finds out which of them still run.
//!
//! A replica writes its row when it starts and when it stops. In between it only reads the row, and responds when a roll
//! call has marked it. So an idle cloud writes nothing, and no two clocks have to agree on who is alive.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use diesel::prelude::*;
use fletch_model::core_systems::replica::{Attendance, Replica};
use fletch_model::time::Timestamp;

use crate::engine::columns::{from_json, to_json};
use crate::engine::connection::{Db, Purpose};
use crate::engine::database::Database;
use crate::engine::error::Result;
use crate::engine::locks::Lock;
use crate::schema::replicas;

/// How long a roll call waits for responses.
const ROLL_CALL_TIMEOUT: Duration = Duration::from_secs(5);
/// How often a roll call looks for responses.
const ROLL_CALL_INTERVAL: Duration = Duration::from_millis(50);
/// A replica that has left a roll call without a response for this long is removed from the list by the next one.
const MAX_ABSENCE: Duration = Duration::from_mins(10);

/// What the list of replicas has for one replica.
#[derive(Debug, PartialEq)]
pub enum Listing {
    /// The replica is not listed. It was taken for dead, or the database has been restored.
    Missing,
    Listed,
    /// A roll call waits for the replica's response.
    Called,
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = replicas)]
struct ReplicaRow {
    replica_id: i64,
    description: String,
    responses: i64,
    unready_reason: Option<String>,
}

impl Database {
    /// Returns the listed replicas. Some of them may have ended without removing themselves.
    pub async fn replicas(&self) -> Result<Vec<Replica>> {
        self.run(all_replicas).await
    }

    /// Adds `replica` to the list, unless it may not start beside some listed replicas. Those are returned.
    pub async fn add_replica(&self, replica: &Replica) -> Result<Vec<Replica>> {
        let replica = replica.clone();
        self.change_replicas(move |db| {
            let mut conflicting = all_replicas(db)?;
            conflicting.retain(|listed| !replica.may_start_beside(listed));
            if conflicting.is_empty() {
                let row = (
                    replicas::replica_id.eq(replica.id),
                    replicas::name.eq(&replica.name),
                    replicas::description.eq(to_json(&replica)),
                    replicas::responses.eq(0),
                );
                diesel::delete(replicas::table.find(replica.id)).execute(db)?;
                diesel::insert_into(replicas::table).values(row).execute(db)?;
            }
            Ok(conflicting)
        })
        .await
    }

    /// Removes the replicas with these `ids` from the list. One that still runs will add itself again.
    pub async fn remove_replicas(&self, ids: Vec<i64>) -> Result<()> {
        let removal = diesel::delete(replicas::table.filter(replicas::replica_id.eq_any(ids)));
        self.change_replicas(move |db| Ok(removal.execute(db).map(drop)?)).await
    }

    /// Removes the replicas that have listened under `name` from the list.
    pub async fn remove_replicas_named(&self, name: String) -> Result<()> {
        let removal = diesel::delete(replicas::table.filter(replicas::name.eq(name)));
        self.change_replicas(move |db| Ok(removal.execute(db).map(drop)?)).await
    }

    /// Reads what the list has for the replica with this `id`.
    pub async fn listing_of(&self, id: i64) -> Result<Listing> {
        let is_called = replicas::table.find(id).select(replicas::called_at.is_not_null());
        Ok(match self.run(move |db| Ok(is_called.first(db).optional()?)).await? {
            None => Listing::Missing,
            Some(false) => Listing::Listed,
            Some(true) => Listing::Called,
        })
    }

    /// Responds to a roll call for the replica with this `id`.
    pub async fn respond_to_roll_call(&self, id: i64, unready_reason: Option<String>) -> Result<()> {
        let response = (
            replicas::called_at.eq(None::<i64>),
            replicas::responses.eq(replicas::responses + 1),
            replicas::unready_reason.eq(unready_reason),
        );
        let update = diesel::update(replicas::table.find(id)).set(response);
        self.change_replicas(move |db| Ok(update.execute(db).map(drop)?)).await
    }

    /// Calls on the replicas with these `ids`, and waits until all have responded, for five seconds at most. The result
    /// leaves out the replicas that are no longer listed.
    pub async fn call_roll(&self, ids: Vec<i64>) -> Result<Vec<(Replica, Attendance)>> {
        let earlier_responses = self.change_replicas(move |db| mark_as_called(db, &ids)).await?;
        let has_responded = |row: &ReplicaRow| earlier_responses.get(&row.replica_id) != Some(&row.responses);
        let started = Instant::now();
        let rows = loop {
            let mut rows = self.run(|db| Ok(all_rows(db)?)).await?;
            rows.retain(|row| earlier_responses.contains_key(&row.replica_id));
            if rows.iter().all(has_responded) || started.elapsed() > ROLL_CALL_TIMEOUT {
                break rows;
            }
            tokio::time::sleep(ROLL_CALL_INTERVAL).await;
        };
        let read = |row: ReplicaRow| {
            let attendance = match (has_responded(&row), row.unready_reason) {
                (false, _) => Attendance::Absent,
                (true, Some(reason)) => Attendance::Unready(reason),
                (true, None) => Attendance::Ready,
            };
            Ok((from_json(&row.description)?, attendance))
        };
        rows.into_iter().map(read).collect()
    }

    /// Runs `work` as a transaction that on PostgreSQL waits for no write to any other table.
    async fn change_replicas<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Db) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let fence = self.fence.clone();
        let while_locked = move |db: &mut Db| {
            Lock::Replicas.take(db)?;
            fence.check(db)?;
            work(db)
        };
        self.run(|db| db.atomically(Purpose::Write, while_locked)).await
    }
}

/// Marks the replicas with these `ids` as called, and returns how often each has responded so far.
fn mark_as_called(db: &mut Db, ids: &[i64]) -> Result<HashMap<i64, i64>> {
    let now = Timestamp::now();
    diesel::delete(replicas::table.filter(replicas::called_at.lt(now.minus(MAX_ABSENCE).millis()))).execute(db)?;
    let called = || replicas::table.filter(replicas::replica_id.eq_any(ids));
    diesel::update(called().filter(replicas::called_at.is_null()))
        .set(replicas::called_at.eq(now.millis()))
        .execute(db)?;
    Ok(called().select((replicas::replica_id, replicas::responses)).load(db)?.into_iter().collect())
}

fn all_replicas(db: &mut Db) -> Result<Vec<Replica>> {
    all_rows(db)?.iter().map(|row| from_json(&row.description)).collect()
}

fn all_rows(db: &mut Db) -> QueryResult<Vec<ReplicaRow>> {
    replicas::table.order(replicas::name).select(ReplicaRow::as_select()).load(db)
}
