//! Loads a service's renewed certificate while the service runs. Files that are not usable are ignored with a warning.

use std::time::Duration;

use actix_web::web::Data;
use anyhow::ensure;
use fletch_client::tls::client_builder;
use fletch_model::core_systems::v4::is_or_was;
use fletch_pki::{Credentials, Trust};

use super::{LiveTlsIdentity, TlsIdentity};
use crate::context::Context;
use crate::http::Tls;

/// How often the certificate files are read. Polling, unlike watching, also works when Kubernetes swaps a link to their
/// folder.
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// Polls the service's certificate and key files, and switches to them when they change. Returns at once in a cloud on
/// plain HTTP.
pub async fn watch(context: Data<Context>) {
    let (certs, identity) = (context.settings.storage.folder.certs(), context.service.identity());
    let read = || [certs.certificate_file(identity), certs.key_file(identity)].map(|file| std::fs::read(file).ok());
    let (mut in_use, mut last_fault) = (None, None);
    while let TlsIdentity::Tls { trust, credentials } = &*context.tls_identity.now() {
        context.expiries.note_own(credentials);
        tokio::time::sleep(LOOK_EVERY).await;
        let files = Some(read());
        if files == in_use {
            continue;
        }
        let found = certs.credentials(identity).map_err(anyhow::Error::from);
        match found.and_then(|found| take_up(&context, trust, credentials, found)) {
            Ok(()) => (in_use, last_fault) = (files, None),
            Err(fault) => {
                let fault = fault.to_string();
                if last_fault.as_ref() != Some(&fault) {
                    log::warn!("keeping the certificate in use, since the new one will not do: {fault}");
                }
                last_fault = Some(fault);
            }
        }
    }
}

fn take_up(context: &Context, trust: &Trust, old: &Credentials, new: Credentials) -> anyhow::Result<()> {
    if new.certificate == old.certificate && new.chain == old.chain {
        return Ok(());
    }
    let identity = context.service.identity();
    trust.verify_for_a_service(&new)?;
    let name = fletch_pki::subject(&new.certificate)?.v4_name(trust.cloud())?;
    ensure!(is_or_was(&name, identity), "it is that of '{name}'");
    ensure!(new.key.id() == old.key.id(), "its key is of another type");
    let trial = TlsIdentity::Tls { trust: trust.clone(), credentials: new.clone() };
    client_builder(&trial.transport(), identity).map(drop)?;
    Tls::of(&LiveTlsIdentity::fixed(trial))?;

    let (is_new_key, end) = (!new.key.public_eq(&old.key), new.certificate.not_after().to_string());
    context.tls_identity.take_up(new);
    log::info!("took up a renewed certificate{}, valid until {end}", if is_new_key { " with a new key" } else { "" });
    if is_new_key {
        context.new_keys.send_replace(());
    }
    Ok(())
}

impl Context {
    /// Runs `publish` each time the service switches to a new key, and retries until it succeeds.
    pub fn after_each_new_key(&self, mut publish: impl AsyncFnMut() -> anyhow::Result<()> + 'static) {
        let mut new_keys = self.new_keys.subscribe();
        actix_rt::spawn(async move {
            while new_keys.changed().await.is_ok() {
                while let Err(error) = publish().await {
                    log::warn!("the new key is not published yet: {error:#}");
                    tokio::time::sleep(LOOK_EVERY).await;
                }
            }
        });
    }
}
