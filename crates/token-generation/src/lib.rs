//! Token generation: holds the cloud's signing key, and issues the tokens of both generations.
//!
//! A 4.6 token is signed, sealed (encrypted with its provider's public key) and not stored. Every Arrowhead 5 token has
//! a record in the database.

mod access_tokens;
mod encryption_keys;
mod internal;
mod public_keys;
mod sealed_tokens;
mod settings;
mod signing;
mod storage_keys;
mod v4;
mod v5;

use std::fmt::Display;
use std::sync::Arc;

use actix_web::web::{self, Data};
use fletch_model::core_systems::service::Service;
use fletch_model::tokens::encryption_key::KeyRing;
use fletch_model::tokens::limits::require_within_limits;
use fletch_model::{Error, Result};
use fletch_server::settings::Settings;
use fletch_server::{Context, Derived, Peer, Routes, repeat};
use fletch_storage::Mirror;

use crate::public_keys::PublicKeys;
pub use crate::settings::TokenSettings;
use crate::signing::SigningKey;
use crate::storage_keys::StorageKeys;

/// Identifies this crate's service among Fletch's services.
pub const SERVICE: Service = Service::TokenGeneration;

/// Up to this many tokens are made on the thread that took the request. More would keep its other clients waiting.
const MAX_TOKENS_INLINE: usize = 16;

/// The state that all request handlers share.
struct TokenGeneration {
    context: Data<Context>,
    settings: TokenSettings,
    signing_key: Derived<Option<Arc<SigningKey>>>,
    public_keys: PublicKeys,
    storage_keys: Derived<StorageKeys>,
    key_ring: Mirror<KeyRing>,
    authorization: Peer,
}

/// All routes of token generation, public and internal.
pub fn routes() -> Routes {
    v4::routes().and(v5::routes()).and(internal::routes())
}

/// Runs the token generation service until it is stopped.
pub fn run(settings: Settings, service_settings: TokenSettings) -> anyhow::Result<()> {
    fletch_server::run(SERVICE, settings, service_settings, routes(), async |context, service_settings| {
        service_settings.publish(&context);
        let service = Data::new(TokenGeneration {
            settings: service_settings,
            signing_key: context.tls_identity.derive(|identity| {
                identity.credentials().map(|credentials| SigningKey::new(credentials).map(Arc::new)).transpose()
            })?,
            public_keys: PublicKeys::default(),
            storage_keys: context.tls_identity.derive(StorageKeys::new)?,
            key_ring: context.mirror()?,
            authorization: context.peer(Service::AuthorizationControl)?,
            context,
        });
        let cleaner = service.clone();
        repeat(service.settings.forget_tokens_every, async move || cleaner.delete_dead_tokens().await);
        Ok(service)
    })
}

impl TokenGeneration {
    /// Returns the cloud's signing key. A cloud on plain HTTP has none, and `refusal` then builds the error, whose kind
    /// differs between routes.
    fn signing_key(&self, refusal: fn(String) -> Error) -> Result<Arc<SigningKey>> {
        Option::clone(&*self.signing_key.get()?)
            .ok_or_else(|| refusal("a cloud on plain HTTP has no key and signs no tokens".into()))
    }
}

/// Runs `work`, which makes `wanted` tokens that need `signatures` signatures. Fails if either number is over its
/// limit. A large batch runs on a blocking thread.
async fn make_tokens<T: Send + 'static>(
    wanted: usize,
    signatures: usize,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    require_within_limits(wanted, signatures)?;
    if wanted <= MAX_TOKENS_INLINE { work() } else { web::block(work).await.map_err(cannot_make)? }
}

fn cannot_make(cause: impl Display) -> Error {
    Error::Unavailable(format!("cannot generate a token or a key: {cause}"))
}
