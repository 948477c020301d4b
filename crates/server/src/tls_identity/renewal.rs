//! Loads a service's renewed certificate while the service runs. Files that are not usable are ignored with a warning.

use std::time::Duration;

use actix_web::web::Data;
use anyhow::ensure;
use backon::{ConstantBuilder, Retryable};
use fletch_client::tls::client_builder;
use fletch_model::core_systems::v4::is_name_of;
use fletch_pki::{Credentials, MAX_FILE_SIZE, Trust, read_bytes};

use super::{LiveTlsIdentity, TlsIdentity};
use crate::context::Context;
use crate::http::Tls;

/// How often the certificate files are read. Polling, unlike watching, also works when Kubernetes swaps a link to their
/// folder.
const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// The attempts to publish a new key are a second apart, and go on until one succeeds.
const RETRIES: ConstantBuilder = ConstantBuilder::new().with_delay(Duration::from_secs(1)).without_max_times();

/// Polls the service's certificate and key files, and switches to them when they change. Returns at once in a cloud on
/// plain HTTP.
pub async fn watch(context: Data<Context>) {
    let certs = context.settings.storage.folder.certs();
    let identity = context.service.identity();
    let paths = [certs.certificate_file(identity), certs.key_file(identity)];
    let read = || paths.each_ref().map(|path| read_bytes(path, MAX_FILE_SIZE).ok());
    let mut in_use = None;
    let mut last_error = None;
    while let TlsIdentity::Tls { trust, credentials } = &*context.tls_identity.now() {
        context.expiries.check_own(credentials);
        tokio::time::sleep(POLL_INTERVAL).await;
        let files = Some(read());
        if files == in_use {
            continue;
        }
        let found = certs.credentials(identity).map_err(anyhow::Error::from);
        match found.and_then(|found| switch_to(&context, trust, credentials, found)) {
            Ok(()) => {
                in_use = files;
                last_error = None;
            }
            Err(error) => {
                let error = error.to_string();
                if last_error.as_ref() != Some(&error) {
                    log::warn!("keeping the certificate in use, because the new one is not usable: {error}");
                }
                last_error = Some(error);
            }
        }
    }
}

fn switch_to(context: &Context, trust: &Trust, old: &Credentials, new: Credentials) -> anyhow::Result<()> {
    if new.certificate == old.certificate && new.chain == old.chain {
        return Ok(());
    }
    let identity = context.service.identity();
    trust.verify_for_service(&new)?;
    let name = fletch_pki::subject(&new.certificate)?.v4_name(trust.cloud())?;
    ensure!(is_name_of(&name, identity), "it belongs to '{name}'");
    ensure!(new.key.id() == old.key.id(), "its key is of another type");
    let trial = TlsIdentity::Tls { trust: trust.clone(), credentials: new.clone() };
    client_builder(&trial.transport(), identity).map(drop)?;
    Tls::of(&LiveTlsIdentity::fixed(trial))?;

    let is_new_key = !new.key.public_eq(&old.key);
    let end = new.certificate.not_after().to_string();
    context.tls_identity.set_credentials(new);
    log::info!("loaded a renewed certificate{}, valid until {end}", if is_new_key { " with a new key" } else { "" });
    if is_new_key {
        context.new_keys.send_replace(());
    }
    Ok(())
}

impl Context {
    /// Runs `publish` each time the service switches to a new key, and retries until it succeeds.
    pub fn after_each_new_key(&self, publish: impl AsyncFn() -> anyhow::Result<()> + 'static) {
        let mut new_keys = self.new_keys.subscribe();
        actix_rt::spawn(async move {
            let attempt = || publish();
            let warn = |error: &anyhow::Error, _| log::warn!("the new key is not published yet: {error:#}");
            while new_keys.changed().await.is_ok() {
                attempt.retry(RETRIES).notify(warn).await.expect("the attempts end only when one succeeds");
            }
        });
    }
}
