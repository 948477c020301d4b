//! Recent failed logins. They are kept in the database, so that neither another replica nor a restart allows more
//! tries.

use diesel::prelude::*;
use fletch_model::Result;
use fletch_model::identity::login::{Attempt, FailureLimit, Identity};
use fletch_model::time::Timestamp;

use crate::engine::database::Database;
use crate::schema::failed_logins::dsl::{created_at, failed_logins, name, source};

impl Database {
    /// Returns whether `limit` allows this login attempt, given the failures after `since`.
    ///
    /// An allowed attempt is recorded as a failure straight away. Call [`Self::clear_failed_logins`] if
    /// the password turns out to be right.
    pub async fn begin_attempt(&self, attempt: &Attempt, limit: FailureLimit, since: Timestamp) -> Result<bool> {
        let (key, address) = columns(attempt);
        self.write_unlogged(failed_logins, move |db| {
            let recent = failed_logins.filter(name.eq(&key)).filter(created_at.gt(since.millis()));
            let sources: Vec<String> = recent.select(source).load(db)?;
            let is_allowed =
                limit.allows_another(sources.iter().filter(|other| **other == address).count(), sources.len());
            if is_allowed {
                let row = (name.eq(key), source.eq(address), created_at.eq(Timestamp::now().millis()));
                diesel::insert_into(failed_logins).values(row).execute(db)?;
            }
            Ok(is_allowed)
        })
        .await
    }

    /// Deletes the failed logins for this attempt's name from this attempt's address. Failures from other addresses
    /// stay, because they may be somebody else's guesses.
    pub async fn clear_failed_logins(&self, attempt: &Attempt) -> Result<()> {
        let (key, address) = columns(attempt);
        let from_source = failed_logins.filter(name.eq(key)).filter(source.eq(address));
        self.write_unlogged(failed_logins, move |db| Ok(diesel::delete(from_source).execute(db).map(drop)?)).await
    }

    /// Deletes all failed logins up to and including the time `until`.
    pub async fn delete_old_failed_logins(&self, until: Timestamp) -> Result<()> {
        let old = failed_logins.filter(created_at.le(until.millis()));
        self.write_unlogged(failed_logins, move |db| Ok(diesel::delete(old).execute(db).map(drop)?)).await
    }
}

fn columns(attempt: &Attempt) -> (String, String) {
    (Identity::key_of(&attempt.name), attempt.source.to_canonical().to_string())
}
