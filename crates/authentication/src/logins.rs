//! Checking and changing a password. Every route that takes one comes through here, and so through one limit.

use std::net::IpAddr;

use fletch_model::login::{Attempt, FailureLimit, Identity, Login, Password};
use fletch_model::record::{Kind, Shared};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_storage::Transaction;

use crate::Authentication;

/// An identity whose password the request has just shown.
pub struct Proven(Shared<Identity>);

impl Proven {
    pub fn identity(&self) -> &Shared<Identity> {
        &self.0
    }
}

impl Authentication {
    pub async fn prove(&self, Login { name, password }: Login, source: IpAddr) -> Result<Proven> {
        let (database, window) = (&self.context.database, self.settings.failed_login_window);
        let (attempt, limit) =
            (Attempt { name, source }, FailureLimit { from_one_source: self.settings.failed_login_limit });
        // An attempt counts as failed while it runs. It begins within its turn, so those in the queue do not.
        let turn = self.hasher.turn().await?;
        if !database.begin_attempt(&attempt, limit, Timestamp::now().minus(window)).await? {
            return Err(Error::Unidentified(format!("too many failed logins under this name; wait up to {window:?}")));
        }
        let identity = self.roster.fresh().await?.find(&attempt.name).cloned();
        let is_right = turn.verify(password, identity.as_ref().map(|identity| identity.password_hash.clone())).await?;
        let Some(identity) = identity.filter(|_| is_right) else {
            log::info!("a login as '{}' from {source} failed", attempt.name);
            return Err(wrong_login());
        };
        database.forgive_attempts(&attempt).await?;
        self.context.protection.require_admitted(&attempt.name)?;
        Ok(Proven(identity))
    }

    pub async fn change_password(&self, Proven(proven): Proven, password: Password) -> Result<()> {
        let password_hash = self.hasher.turn().await?.hash(password).await?;
        let change = move |transaction: &mut Transaction| {
            // The holder of an old password must not undo what a manager has set meanwhile.
            let current = transaction.get(proven.id)?.filter(|current| current.password_hash == proven.password_hash);
            let current = current.ok_or_else(wrong_login)?;
            transaction.update(&current, Identity { password_hash, ..current.value.clone() }, Identity::NOUN).map(drop)
        };
        self.context.database.write(change).await
    }
}

pub fn wrong_login() -> Error {
    Error::Unidentified("the name or the password is wrong".into())
}
