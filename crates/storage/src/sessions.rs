//! Identities' sessions, each under a hash of its token. They are durable, and read straight from the database.

use std::sync::Arc;

use diesel::prelude::*;
use fletch_model::Result;
use fletch_model::login::{Identity, Session};
use fletch_model::names::SystemName;
use fletch_model::record::{Id, Record, Shared};
use fletch_model::subject::Principal;
use fletch_model::time::Timestamp;

use crate::connection::Db;
use crate::database::Database;
use crate::schema::{identities, sessions};

impl Database {
    /// A session that is still running gets the new token and end, and keeps the time of its login.
    ///
    /// Says whether `holder` still has the password that it was read with. If not, nothing is opened: the login may
    /// have been under way while a manager reset the password and closed the session.
    pub async fn open_session(
        &self,
        holder: &Record<Identity>,
        reference: String,
        now: Timestamp,
        end: Timestamp,
    ) -> Result<bool> {
        let (holder, proven_hash) = (holder.id, holder.password_hash.clone());
        let unchanged = identities::table.find(holder.number()).filter(identities::password_hash.eq(proven_hash));
        let own = sessions::table.filter(sessions::identity_id.eq(holder.number()));
        let renewal = (sessions::reference.eq(reference), sessions::expires_at.eq(end.millis()));
        self.write_unlogged(move |db| {
            if unchanged.count().get_result::<i64>(db)? == 0 {
                return Ok(false);
            }
            diesel::delete(own.filter(sessions::expires_at.le(now.millis()))).execute(db)?;
            if diesel::update(own).set(renewal.clone()).execute(db)? == 0 {
                let start = (sessions::identity_id.eq(holder.number()), sessions::created_at.eq(now.millis()));
                diesel::insert_into(sessions::table).values((start, renewal)).execute(db)?;
            }
            Ok(true)
        })
        .await
    }

    pub async fn find_session(&self, reference: String, now: Timestamp) -> Result<Option<Shared<Session>>> {
        Ok(self.run(move |db| Ok(running(db, Some(reference), now)?.pop())).await?)
    }

    pub async fn running_sessions(&self, now: Timestamp) -> Result<Vec<Shared<Session>>> {
        Ok(self.run(move |db| Ok(running(db, None, now)?)).await?)
    }

    pub async fn close_sessions(&self, holders: Vec<Id<Identity>>) -> Result<()> {
        self.write_unlogged(move |db| {
            for holder in holders {
                diesel::delete(sessions::table.filter(sessions::identity_id.eq(holder.number()))).execute(db)?;
            }
            Ok(())
        })
        .await
    }

    /// Forgets the sessions that have expired, and those whose identity is gone.
    pub async fn forget_dead_sessions(&self, now: Timestamp) -> Result<()> {
        let orphaned = sessions::identity_id.ne_all(identities::table.select(identities::id));
        let dead = sessions::table.filter(sessions::expires_at.le(now.millis()).or(orphaned));
        self.write_unlogged(move |db| Ok(diesel::delete(dead).execute(db).map(drop)?)).await
    }
}

/// All of them, unless a `reference` names one.
fn running(db: &mut Db, reference: Option<String>, now: Timestamp) -> QueryResult<Vec<Shared<Session>>> {
    let all = sessions::table
        .inner_join(identities::table.on(identities::id.eq(sessions::identity_id)))
        .filter(sessions::expires_at.gt(now.millis()))
        .select((sessions::id, sessions::created_at, sessions::expires_at, identities::name, identities::is_operator));
    let rows = match reference {
        Some(reference) => all.filter(sessions::reference.eq(reference)).load(db)?,
        None => all.load(db)?,
    };
    Ok(rows.into_iter().map(record).collect())
}

fn record((id, login, end, name, is_operator): (i64, i64, i64, String, bool)) -> Shared<Session> {
    let holder = Principal { name: SystemName::from_stored(name), is_operator };
    let (login, value) = (Timestamp::from_millis(login), Session { holder, expires_at: Timestamp::from_millis(end) });
    Arc::new(Record { id: Id::new(id), created_at: login, updated_at: login, value })
}
