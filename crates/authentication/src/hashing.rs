//! Password hashing with Argon2id. Anybody may attempt a login, so only a few hashes run at once, and the wait for a
//! slot has a timeout.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use actix_web::web;
use argon2::password_hash::{self, PasswordHasher, PasswordVerifier};
use argon2::{Algorithm, Argon2, Params, Version};
use fletch_model::identity::login::Password;
use fletch_model::{Error, Result};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// Argon2's memory cost. 46 MiB with one pass and one lane is the first of OWASP's recommended settings. The allocator
/// returns a block of this size to the operating system at once, which it does not do for a smaller one.
const MEMORY_KIB: u32 = 46 * 1024;
const SALT_BYTES: usize = 16;

/// How many hashes may run at the same time.
const MAX_CONCURRENT_HASHES: usize = 2;
const SLOT_TIMEOUT: Duration = Duration::from_secs(10);

/// Hands out the slots that limit how many passwords are hashed at once.
pub struct Hasher(Arc<Semaphore>);

/// A slot for hashing passwords. The slot stays taken until a running hash ends, even if the client has disconnected.
#[derive(Clone)]
pub struct Slot {
    _permit: Arc<OwnedSemaphorePermit>,
}

impl Hasher {
    pub fn new() -> Self {
        Self(Arc::new(Semaphore::new(MAX_CONCURRENT_HASHES)))
    }

    /// Waits for a free slot. Fails with [`Error::Busy`] after [`SLOT_TIMEOUT`].
    pub async fn acquire_slot(&self) -> Result<Slot> {
        let permit = tokio::time::timeout(SLOT_TIMEOUT, self.0.clone().acquire_owned()).await;
        let permit = permit.map_err(|_| Error::Busy("too many passwords are waiting to be checked".into()))?;
        Ok(Slot { _permit: Arc::new(permit.map_err(cannot_hash)?) })
    }
}

impl Slot {
    /// Hashes `password` with a random salt, and returns the hash as a PHC string (`$argon2id$...`).
    pub async fn hash(&self, password: Password) -> Result<String> {
        let salt = fletch_pki::random_bytes(SALT_BYTES).map_err(cannot_hash)?;
        self.run(move |argon| Ok(argon.hash_password_with_salt(password.as_bytes(), &salt)?.to_string())).await
    }

    /// Returns whether `password` matches `hash`. Without a hash the result is `false`, but takes just as long, so
    /// timing does not reveal which names exist.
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
        let slot = self.clone();
        let costs = Params::new(MEMORY_KIB, 1, 1, None).map_err(cannot_hash)?;
        let holding_slot = move || {
            let _slot = slot;
            work(Argon2::new(Algorithm::Argon2id, Version::V0x13, costs))
        };
        web::block(holding_slot).await.map_err(cannot_hash)?.map_err(cannot_hash)
    }
}

fn cannot_hash(cause: impl Display) -> Error {
    Error::Unavailable(format!("cannot hash the password: {cause}"))
}
