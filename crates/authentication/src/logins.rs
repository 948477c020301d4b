//! Checking and changing passwords. Every route that checks a password does so here, so all share one limit on failed
//! logins.

use std::net::IpAddr;

use fletch_model::audit::Author;
use fletch_model::authorization::owned::OwnedKind;
use fletch_model::identity::login::{Attempt, FailureLimit, Identity, Login, Password};
use fletch_model::identity::proof::Actor;
use fletch_model::record::{Kind, Shared};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_server::Caller;
use fletch_storage::{Transaction, with_author};

use crate::Authentication;

/// An identity whose password the current request has just presented correctly.
pub struct Authenticated {
    identity: Shared<Identity>,
    source: IpAddr,
}

impl Authenticated {
    pub fn identity(&self) -> &Shared<Identity> {
        &self.identity
    }

    /// The address that the request came from.
    pub fn source(&self) -> IpAddr {
        self.source
    }
}

impl Authentication {
    /// Checks the name and password that the caller has presented.
    ///
    /// Fails if the name has had too many failed logins, if the name or password is wrong, or if the name is revoked.
    pub async fn authenticate(&self, caller: &Caller, Login { name, password }: Login) -> Result<Authenticated> {
        // The address comes from the connection, because a client can forge any header.
        let source = caller.address()?;
        let slot = self.hasher.acquire_slot().await?;
        let identity = self.identity_index.fresh().await?.find(&name).cloned();
        let is_right =
            slot.verify(password, identity.as_ref().and_then(|identity| identity.password_hash.clone())).await?;
        drop(slot);

        // The attempt is recorded after the check, so a right password never counts as a failure, even if the client
        // disconnects or this replica dies. The client learns nothing until the attempt is recorded.
        let attempt = Attempt { name, source, is_right };
        let limit = FailureLimit { from_one_source: self.settings.failed_login_limit };
        let window = self.settings.failed_login_window;
        if !self.context.database.record_attempt(&attempt, limit, Timestamp::now().minus(window)).await? {
            return Err(Error::Unidentified(format!("too many failed logins under this name; wait up to {window:?}")));
        }
        let Some(identity) = identity.filter(|_| is_right) else {
            log::info!("a login as '{}' from {source} failed", attempt.name);
            return Err(wrong_login());
        };
        self.context.standing.fresh().await?.admit_to_read(Actor::named(&attempt.name))?;
        Ok(Authenticated { identity, source })
    }

    /// Sets a new password, and ends the push subscriptions, queued pushes and locks made with the old one.
    ///
    /// The session continues, as in the reference implementation, but only if it was opened from the address that asks
    /// for the change. A session from elsewhere may belong to somebody who has learnt the old password.
    pub async fn change_password(
        &self,
        Authenticated { identity, source }: Authenticated,
        password: Password,
    ) -> Result<()> {
        let password_hash = Some(self.hasher.acquire_slot().await?.hash(password).await?);
        let author = Author::System(identity.name.to_string());
        let change = move |transaction: &mut Transaction| {
            // The holder of an old password must not undo what a manager has set meanwhile.
            let current =
                transaction.get(identity.id)?.filter(|current| current.password_hash == identity.password_hash);
            let current = current.ok_or_else(wrong_login)?;
            transaction.require_standing(Actor::named(&current.name))?;
            transaction.update(&current, Identity { password_hash, ..current.value.clone() }, Identity::NOUN)?;
            transaction.close_session(current.id, Some(source))?;
            // Any identity can call this, so skip the large token table. Old tokens fail when they are verified.
            transaction.end_invalidated(&[OwnedKind::PushSubscription, OwnedKind::Push, OwnedKind::Lock]).map(drop)
        };
        with_author(author, self.context.database.write(change)).await
    }
}

/// The error for a failed login. It does not reveal whether the name or the password was wrong.
pub fn wrong_login() -> Error {
    Error::Unidentified("the name or the password is wrong".into())
}
