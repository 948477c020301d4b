//! Login sessions and their tokens. The database stores only a token's SHA-256 hash. A fast hash is enough, because the
//! token is random.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use fletch_model::identity::login::Session;
use fletch_model::identity::proof::Actor;
use fletch_model::identity::revocation::Holder;
use fletch_model::names::SystemName;
use fletch_model::record::Shared;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_storage::NewSession;

use crate::Authentication;
use crate::logins::{Authenticated, wrong_login};

const TOKEN_BYTES: usize = 32;

impl Authentication {
    /// Opens a session, and returns its token and expiry time. The identity's previous token stops working, unless
    /// either session `is_separate`. Only an operator may open a separate one.
    ///
    /// `certificate` is the client certificate that came with the login.
    pub async fn log_in(
        &self,
        holder: &Authenticated,
        certificate: Option<Holder>,
        is_separate: bool,
    ) -> Result<(String, Timestamp)> {
        if is_separate && !holder.identity().is_operator {
            return Err(Error::Forbidden("separate: only an operator may have several sessions".into()));
        }
        let token = fletch_pki::random_text(TOKEN_BYTES)
            .map_err(|error| Error::Unavailable(format!("cannot generate a token: {error}")))?;
        let now = Timestamp::now();
        let end = now.plus(self.settings.session_duration());
        let session = NewSession {
            reference: reference(&token),
            source: holder.source(),
            certificate,
            expires_at: end,
            is_separate,
        };
        let opened = self.context.database.open_session(holder.identity(), session, now).await?;
        if opened { Ok((token, end)) } else { Err(wrong_login()) }
    }

    pub async fn log_out(&self, holder: &Authenticated) -> Result<()> {
        self.context.database.close_sessions(vec![holder.identity().id]).await
    }

    /// Closes the session of `token`, and no other session of its identity.
    pub async fn close_session(&self, token: &str) -> Result<()> {
        self.context.database.close_session(reference(token)).await
    }

    /// Closes the sessions of the identities with these names. A name that has no session is ignored.
    pub async fn close_sessions(&self, names: &[SystemName]) -> Result<()> {
        let holders = {
            let identity_index = self.identity_index.fresh().await?;
            names.iter().filter_map(|name| identity_index.find(name)).map(|identity| identity.id).collect()
        };
        self.context.database.close_sessions(holders).await
    }

    /// Finds the running session of `token`. Returns `None` if there is none, or if its name, key or password is no
    /// longer valid.
    pub async fn session_of(&self, token: &str) -> Result<Option<Shared<Session>>> {
        let session = self.context.database.find_session(reference(token), Timestamp::now()).await?;
        let standing = self.context.standing.fresh().await?;
        Ok(session.filter(|session| standing.admit_to_read(Actor::new(&session.holder.name, &session.proof)).is_ok()))
    }

    pub async fn running_sessions(&self) -> Result<Vec<Shared<Session>>> {
        self.context.database.running_sessions(Timestamp::now()).await
    }
}

/// The hash under which the session of `token` is stored.
fn reference(token: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(openssl::sha::sha256(token.as_bytes()))
}
