//! The authentication service: Arrowhead 5's identities and their sessions, in a cloud that runs with
//! `--identity-tokens`.
//!
//! The other services check the identity token of every request here, so a logout or a removal takes effect at once.

mod hashing;
mod identities;
mod internal;
mod logins;
mod sessions;
mod settings;
mod v5;

use std::time::Duration;

use actix_web::web::Data;
use anyhow::ensure;
use fletch_model::Result;
use fletch_model::core_systems::service::Service;
use fletch_model::identity::login::IdentityIndex;
use fletch_server::settings::Settings;
use fletch_server::{Context, Routes, repeat};
use fletch_storage::Mirror;

use crate::hashing::Hasher;
pub use crate::settings::AuthenticationSettings;

/// Identifies this crate's service among Fletch's services.
pub const SERVICE: Service = Service::Authentication;

const CLEAN_UP_EVERY: Duration = Duration::from_secs(60);

/// The state that all request handlers share.
struct Authentication {
    context: Data<Context>,
    settings: AuthenticationSettings,
    identity_index: Mirror<IdentityIndex>,
    hasher: Hasher,
}

/// All routes of the authentication service, public and internal.
pub fn routes() -> Routes {
    v5::routes().and(internal::routes())
}

/// Runs the authentication service until it is stopped. Fails at once in a cloud without `--identity-tokens`.
pub fn run(settings: Settings, service_settings: AuthenticationSettings) -> anyhow::Result<()> {
    ensure!(settings.kind.identity_tokens, "{SERVICE} runs only in a cloud that has --identity-tokens");
    fletch_server::run(SERVICE, settings, service_settings, routes(), async |context, service_settings| {
        service_settings.publish(&context);
        let identity_index = context.mirror()?;
        let hasher = Hasher::new();
        let service = Data::new(Authentication { context, settings: service_settings, identity_index, hasher });
        service.ensure_operator().await?;
        let cleaner = service.clone();
        repeat(CLEAN_UP_EVERY, async move || cleaner.clean_up().await);
        Ok(service)
    })
}

impl Authentication {
    async fn clean_up(&self) -> Result<()> {
        let database = &self.context.database;
        let Some(now) = self.context.clock.steady_now() else { return Ok(()) };
        database.delete_dead_sessions(now).await?;
        database.delete_old_failed_logins(now.minus(self.settings.failed_login_window)).await
    }
}
