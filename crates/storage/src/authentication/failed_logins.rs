//! Recent failed logins. They are kept in the database, so that neither another replica nor a restart allows more
//! tries.

use diesel::prelude::*;
use fletch_model::Result;
use fletch_model::identity::login::{Attempt, FailureLimit, Identity};
use fletch_model::time::Timestamp;

use crate::engine::database::Database;
use crate::schema::failed_logins::dsl::{created_at, failed_logins, name, source};

impl Database {
    /// Records a login attempt whose password has been checked, unless the failures after `since` have reached `limit`.
    /// Returns whether the attempt was allowed. If it was not, nobody may learn whether its password was right.
    ///
    /// A right password deletes the name's failures from this address. Failures from other addresses stay, because they
    /// may be somebody else's guesses.
    pub async fn record_attempt(&self, attempt: &Attempt, limit: FailureLimit, since: Timestamp) -> Result<bool> {
        let key = Identity::key_of(&attempt.name);
        let address = attempt.source.to_canonical().to_string();
        let is_right = attempt.is_right;
        self.write_unlogged(failed_logins, move |db| {
            // A failure from when the clock was far ahead would otherwise count until that time.
            let is_recent = created_at.between(since.millis() + 1, Timestamp::now().latest_record_date().millis());
            let of_name = failed_logins.filter(name.eq(&key));
            let sources: Vec<String> = of_name.filter(is_recent).select(source).load(db)?;
            if !limit.allows_another(sources.iter().filter(|other| **other == address).count(), sources.len()) {
                return Ok(false);
            }
            // A right password is written too. Otherwise, on a full disk, only the wrong ones would fail, and uncounted.
            let row = (name.eq(&key), source.eq(&address), created_at.eq(Timestamp::now().millis()));
            diesel::insert_into(failed_logins).values(row).execute(db)?;
            if is_right {
                diesel::delete(of_name.filter(source.eq(&address))).execute(db)?;
            }
            Ok(true)
        })
        .await
    }

    /// Deletes all failed logins up to and including the time `until`.
    pub async fn delete_old_failed_logins(&self, until: Timestamp) -> Result<()> {
        let old = failed_logins.filter(created_at.le(until.millis()));
        self.write_unlogged(failed_logins, move |db| Ok(diesel::delete(old).execute(db).map(drop)?)).await
    }
}
