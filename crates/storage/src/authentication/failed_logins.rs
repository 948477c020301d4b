//! The recent failures of logins. They are in the database, so that neither a replica nor a restart gives more tries.

use diesel::prelude::*;
use fletch_model::Result;
use fletch_model::identity::login::{Attempt, FailureLimit, Identity};
use fletch_model::time::Timestamp;

use crate::engine::database::Database;
use crate::schema::failed_logins::dsl::{created_at, failed_logins, name, source};

impl Database {
    /// Says whether the failures after `since` allow this attempt. If so, it counts as one until it is forgiven.
    pub async fn begin_attempt(&self, attempt: &Attempt, limit: FailureLimit, since: Timestamp) -> Result<bool> {
        let (key, address) = columns(attempt);
        self.write_unlogged(move |db| {
            let recent = failed_logins.filter(name.eq(&key)).filter(created_at.gt(since.millis()));
            let sources: Vec<String> = recent.select(source).load(db)?;
            let is_allowed = limit.allows_another(sources.iter().filter(|one| **one == address).count(), sources.len());
            if is_allowed {
                let row = (name.eq(key), source.eq(address), created_at.eq(Timestamp::now().millis()));
                diesel::insert_into(failed_logins).values(row).execute(db)?;
            }
            Ok(is_allowed)
        })
        .await
    }

    /// Forgets the failures of this name at this address. Those from elsewhere may be somebody else's guesses.
    pub async fn forgive_attempts(&self, attempt: &Attempt) -> Result<()> {
        let (key, address) = columns(attempt);
        let own = failed_logins.filter(name.eq(key)).filter(source.eq(address));
        self.write_unlogged(move |db| Ok(diesel::delete(own).execute(db).map(drop)?)).await
    }

    pub async fn forget_attempts(&self, until: Timestamp) -> Result<()> {
        let old = failed_logins.filter(created_at.le(until.millis()));
        self.write_unlogged(move |db| Ok(diesel::delete(old).execute(db).map(drop)?)).await
    }
}

fn columns(attempt: &Attempt) -> (String, String) {
    (Identity::key_of(&attempt.name), attempt.source.to_canonical().to_string())
}
