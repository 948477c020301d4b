//! Login sessions, each stored under a hash of its token. They are durable, and are read from the database and not from
//! a mirror. An identity has at most one ordinary session. An operator may have separate ones beside it.

use std::net::IpAddr;
use std::sync::Arc;

use diesel::prelude::*;
use fletch_model::Result;
use fletch_model::identity::login::{Identity, Session};
use fletch_model::identity::proof::{LoginProof, PasswordId, Proof};
use fletch_model::identity::revocation::Holder;
use fletch_model::identity::subject::Principal;
use fletch_model::names::SystemName;
use fletch_model::record::{Id, Record, Shared};
use fletch_model::time::Timestamp;

use crate::engine::columns::{from_json_or_null, to_json_or_null};
use crate::engine::connection::Db;
use crate::engine::database::Database;
use crate::engine::error::StoreError;
use crate::engine::locks::lock_unlogged_tables;
use crate::engine::transaction::Transaction;
use crate::ownership::WriteKind;
use crate::schema::{identities, sessions};

/// How many separate sessions one identity keeps. A further one ends the oldest.
const MAX_SEPARATE_SESSIONS: i64 = 100;

/// A session that a login wants to open.
pub struct NewSession {
    /// The hash of the session's token.
    pub reference: String,
    /// The address that the login came from.
    pub source: IpAddr,
    /// The client certificate that came with the login. Revoking it ends the session.
    pub certificate: Option<Holder>,
    pub expires_at: Timestamp,
    /// Whether the session neither replaces another nor is replaced.
    pub is_separate: bool,
}

impl Transaction<'_> {
    /// Closes the identity's session, unless that was opened from the address `spared`.
    pub fn close_session(&mut self, holder: Id<Identity>, spared: Option<IpAddr>) -> Result<()> {
        let of_holder = sessions::table.filter(sessions::identity_id.eq(holder.number()));
        let spared = spared.map(|address| address.to_string()).unwrap_or_default();
        self.change(WriteKind::Delete, &sessions::table, |db| {
            lock_unlogged_tables(db)?;
            diesel::delete(of_holder.filter(sessions::source.is_null().or(sessions::source.ne(spared))))
                .execute(db)
                .map(drop)
        })
    }

    pub(crate) fn delete_session(&mut self, id: i64) -> Result<()> {
        let delete = diesel::delete(sessions::table.find(id));
        self.change(WriteKind::Delete, &sessions::table, |db| delete.execute(db).map(drop))
    }
}

impl Database {
    /// Opens a session for `holder`. If an ordinary one is still running, it gets the new token and expiry, and keeps its login
    /// time.
    ///
    /// Returns `false` and opens nothing if the password has changed since `holder` was read. That happens when a
    /// manager resets the password and closes the session while a login is under way.
    pub async fn open_session(&self, holder: &Record<Identity>, new: NewSession, now: Timestamp) -> Result<bool> {
        let Some(proven_hash) = holder.password_hash.clone() else { return Ok(false) };
        let holder = holder.id.number();
        let unchanged = identities::table.find(holder).filter(identities::password_hash.eq(proven_hash));
        let of_holder = sessions::table.filter(sessions::identity_id.eq(holder));
        let is_separate = new.is_separate;
        let renewal = (
            sessions::reference.eq(new.reference),
            sessions::source.eq(new.source.to_string()),
            sessions::certificate.eq(to_json_or_null(&new.certificate)),
            sessions::expires_at.eq(new.expires_at.millis()),
        );
        self.write_unlogged(sessions::table, move |db| {
            if unchanged.count().get_result::<i64>(db)? == 0 {
                return Ok(false);
            }
            let is_from_the_future = sessions::created_at.gt(now.latest_record_date().millis());
            diesel::delete(of_holder.filter(sessions::expires_at.le(now.millis()).or(is_from_the_future)))
                .execute(db)?;
            let of_its_kind = of_holder.filter(sessions::is_separate.eq(is_separate));
            if is_separate {
                let newest_first = of_its_kind.select(sessions::id).order(sessions::id.desc());
                let surplus: Vec<i64> = newest_first.limit(i64::MAX).offset(MAX_SEPARATE_SESSIONS - 1).load(db)?;
                diesel::delete(sessions::table.filter(sessions::id.eq_any(surplus))).execute(db)?;
            } else if diesel::update(of_its_kind).set(renewal.clone()).execute(db)? > 0 {
                return Ok(true);
            }
            let start = (sessions::identity_id.eq(holder), sessions::created_at.eq(now.millis()));
            diesel::insert_into(sessions::table)
                .values((start, sessions::is_separate.eq(is_separate), renewal))
                .execute(db)?;
            Ok(true)
        })
        .await
    }

    /// Finds the unexpired session whose token has the hash `reference`. Revocations are not checked here.
    pub async fn find_session(&self, reference: String, now: Timestamp) -> Result<Option<Shared<Session>>> {
        Ok(self.run(move |db| Ok(running(db, Some(reference), now)?.pop())).await?)
    }

    /// Lists the sessions that have not expired at `now`.
    pub async fn running_sessions(&self, now: Timestamp) -> Result<Vec<Shared<Session>>> {
        Ok(self.run(move |db| running(db, None, now)).await?)
    }

    /// Closes the session whose token has the hash `reference`, if there is one.
    pub async fn close_session(&self, reference: String) -> Result<()> {
        let session = sessions::table.filter(sessions::reference.eq(reference));
        self.write_unlogged(sessions::table, move |db| Ok(diesel::delete(session).execute(db).map(drop)?)).await
    }

    /// Closes the sessions of these identities. An identity without a session is ignored.
    pub async fn close_sessions(&self, holders: Vec<Id<Identity>>) -> Result<()> {
        self.write_unlogged(sessions::table, move |db| {
            for holder in holders {
                diesel::delete(sessions::table.filter(sessions::identity_id.eq(holder.number()))).execute(db)?;
            }
            Ok(())
        })
        .await
    }

    /// Deletes the sessions that have expired, and those whose identity has been removed.
    pub async fn delete_dead_sessions(&self, now: Timestamp) -> Result<()> {
        let orphaned = sessions::identity_id.ne_all(identities::table.select(identities::id));
        let dead = sessions::table.filter(sessions::expires_at.le(now.millis()).or(orphaned));
        self.write_unlogged(sessions::table, move |db| Ok(diesel::delete(dead).execute(db).map(drop)?)).await
    }
}

/// Loads all unexpired sessions, or only the one with the token hash `reference`. Sessions of an identity that has no
/// password are left out, and so are those that began while the clock was far ahead.
pub(crate) fn running(
    db: &mut Db,
    reference: Option<String>,
    now: Timestamp,
) -> Result<Vec<Shared<Session>>, StoreError> {
    let of_the_session = (sessions::id, sessions::created_at, sessions::expires_at, sessions::certificate);
    let all = sessions::table
        .inner_join(identities::table.on(identities::id.eq(sessions::identity_id)))
        .filter(sessions::expires_at.gt(now.millis()))
        .filter(sessions::created_at.le(now.latest_record_date().millis()))
        .select((of_the_session, (identities::name, identities::is_operator, identities::password_hash)));
    let rows = match reference {
        Some(reference) => all.filter(sessions::reference.eq(reference)).load(db)?,
        None => all.load(db)?,
    };
    rows.into_iter().filter_map(|row| record(row).transpose()).collect()
}

type Row = ((i64, i64, i64, Option<String>), (String, bool, String));

fn record(
    ((id, login, end, certificate), (name, is_operator, hash)): Row,
) -> Result<Option<Shared<Session>>, StoreError> {
    let Some(password) = PasswordId::of_hash(&hash) else { return Ok(None) };
    let name = SystemName::from_stored(name);
    let proof = Proof {
        login: Some(LoginProof { name: name.clone(), password }),
        ..Proof::of_certificate(from_json_or_null(certificate)?)
    };
    let value = Session { holder: Principal { name, is_operator }, proof, expires_at: Timestamp::from_millis(end) };
    let login = Timestamp::from_millis(login);
    Ok(Some(Arc::new(Record { id: Id::new(id), created_at: login, updated_at: login, value })))
}
