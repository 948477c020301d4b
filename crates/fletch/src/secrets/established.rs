//! Keeps `fletch secrets` from replacing the keys of an established cloud, as it would on a machine that does not have
//! that cloud's folder of certificates.

use std::path::Path;

use anyhow::{Context, ensure};
use fletch_model::core_systems::service::Service;
use fletch_pki::Folder;
use fletch_server::settings::{CloudKind, DataFolder, read_secret};

/// Fails unless `folder` has the keys by which devices know the cloud: the cloud's own, and the one that signs tokens.
/// Nothing can be read from a cluster, so this is all that can be checked before Secrets are printed.
pub fn require_keys(folder: &DataFolder, kind: &CloudKind) -> anyhow::Result<()> {
    let certs = folder.certs();
    certs.finish_interrupted_change()?;
    let has_keys = if kind.insecure {
        folder.secret_file().exists()
    } else {
        certs.ca_file().exists() && certs.has(Service::TokenGeneration.identity())
    };
    ensure!(
        has_keys,
        "{} does not have a cloud's keys, and new ones would cut off every device of a running cloud. Name that \
         cloud's folder with --certs or, for a first installation, add --new-cloud",
        certs.path().display()
    );
    Ok(())
}

/// Fails if a service's folder in `out` has a key that does not come from `source`.
pub fn require_own_targets(source: &DataFolder, out: &Path) -> anyhow::Result<()> {
    for service in Service::ALL {
        let target = Folder::new(out.join(service.name()));
        let is_own = comes_from(source, &target, *service)
            .with_context(|| format!("cannot check {}", target.path().display()))?;
        ensure!(
            is_own,
            "{} has keys that are not from {}, and replacing them would cut off the devices of their cloud. Name that \
             cloud's current folder with --certs or, to start a new cloud, empty {}",
            target.path().display(),
            source.certs().path().display(),
            out.display()
        );
    }
    Ok(())
}

/// Whether every key in `target` is one that `source` has, or has replaced by a newer one.
fn comes_from(source: &DataFolder, target: &Folder, service: Service) -> anyhow::Result<bool> {
    let certs = source.certs();
    let secret = target.path().join(source.secret_file().file_name().unwrap_or_default());
    if secret.exists()
        && (!source.secret_file().exists() || read_secret(&secret)? != read_secret(&source.secret_file())?)
    {
        return Ok(false);
    }
    if !target.ca_file().exists() {
        return Ok(true);
    }
    let cloud_key = |folder: &Folder| anyhow::Ok(fletch_pki::key_id(&*folder.trust()?.anchor().public_key()?)?);
    if !certs.ca_file().exists() || cloud_key(&certs)? != cloud_key(target)? {
        return Ok(false);
    }
    if !target.has(service.identity()) {
        return Ok(true);
    }
    let dealt = fletch_pki::holder(&target.credentials(service.identity())?.certificate)?.key;
    let mut records = certs.on_record()?.into_iter().filter(|record| record.name == service.identity());
    Ok(records.any(|record| record.holder.key == dealt || record.earlier_keys.contains(&dealt)))
}
