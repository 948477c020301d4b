//! Argon2id. Anybody may ask for a login, so only a few hashes run at once, and nobody waits long for a turn.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use actix_web::web;
use argon2::password_hash::{self, PasswordHasher, PasswordVerifier};
use argon2::{Algorithm, Argon2, Params, Version};
use fletch_model::identity::login::Password;
use fletch_model::{Error, Result};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// The first of OWASP's settings: 46 MiB, in one pass and one lane. Unlike a smaller block, the allocator gives one of
/// this size back to the system at once.
const MEMORY_KIB: u32 = 46 * 1024;
const SALT_BYTES: usize = 16;

const AT_ONCE: usize = 2;
const MAX_WAIT: Duration = Duration::from_secs(10);

pub struct Hasher(Arc<Semaphore>);

/// The right to hash. It outlives a request whose client has hung up, for as long as the hash runs.
#[derive(Clone)]
pub struct Turn {
    _permit: Arc<OwnedSemaphorePermit>,
}

impl Hasher {
    pub fn new() -> Self {
        Self(Arc::new(Semaphore::new(AT_ONCE)))
    }

    pub async fn turn(&self) -> Result<Turn> {
        let permit = tokio::time::timeout(MAX_WAIT, self.0.clone().acquire_owned()).await;
        let permit = permit.map_err(|_| cannot_hash("too many are waiting; try again later"))?;
        Ok(Turn { _permit: Arc::new(permit.map_err(cannot_hash)?) })
    }
}

impl Turn {
    pub async fn hash(&self, password: Password) -> Result<String> {
        let salt = fletch_pki::random_bytes(SALT_BYTES).map_err(cannot_hash)?;
        self.run(move |argon| Ok(argon.hash_password_with_salt(password.as_bytes(), &salt)?.to_string())).await
    }

    /// Without a hash the answer is no, and takes as long.
    pub async fn verify(&self, password: Password, hash: Option<String>) -> Result<bool> {
        let Some(hash) = hash else { return self.hash(password).await.map(|_| false) };
        self.run(move |argon| match argon.verify_password(password.as_bytes(), hash.as_str()) {
            Err(password_hash::Error::PasswordInvalid) => Ok(false),
            outcome => outcome.map(|()| true),
        })
        .await
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(Argon2) -> password_hash::Result<T> + Send + 'static,
    ) -> Result<T> {
        let (turn, costs) = (self.clone(), Params::new(MEMORY_KIB, 1, 1, None).map_err(cannot_hash)?);
        let in_turn = move || {
            let _turn = turn;
            work(Argon2::new(Algorithm::Argon2id, Version::V0x13, costs))
        };
        web::block(in_turn).await.map_err(cannot_hash)?.map_err(cannot_hash)
    }
}

fn cannot_hash(cause: impl Display) -> Error {
    Error::Unavailable(format!("cannot hash the password: {cause}"))
}
