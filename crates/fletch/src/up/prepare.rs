//! The preparations before the services start. A fault that would stop them all is reported once, here.

use std::fs::{File, TryLockError};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use backon::{BlockingRetryable, ConstantBuilder};
use fletch_model::address::Address;
use fletch_model::core_systems::service::Service;
use fletch_model::names::CloudName;
use fletch_pki::Folder;
use fletch_server::http::listen;
use fletch_server::settings::{CloudKind, DataFolder, Network, Settings};
use fletch_server::stderr;
use fletch_storage::events::queue::EventQueues;
use fletch_storage::{Database, Location, Writer};

/// Waits a second for the ports to become free. After `fletch up` is killed, its services hold their ports until they
/// notice.
const PORT_RETRIES: ConstantBuilder = ConstantBuilder::new().with_delay(Duration::from_millis(50)).with_max_times(20);

/// A cloud that is ready to start. Its data folder stays locked until this value is dropped.
pub struct Prepared {
    pub name: CloudName,
    pub database: Location,
    /// The services that can run. An imported cloud may lack the certificates of some.
    pub services: Vec<Service>,
    _lock: File,
}

/// Locks the data folder, checks the ports, creates any missing keys, and migrates the database.
///
/// The database is checked before the certificates are touched, so that a folder whose cloud cannot start is left
/// unchanged.
pub fn prepare(settings: &Settings) -> anyhow::Result<Prepared> {
    let Settings { storage, kind, network, .. } = settings;
    kind.cloud_name()?;
    let lock = lock(&storage.folder)?;
    let check_ports = || require_free_ports(&kind.services(), network);
    check_ports.retry(PORT_RETRIES).call()?;
    let database = storage.location()?;
    let owner = storage.folder.require_own_database(&database)?;
    let (name, services) = ensure_keys(&storage.folder, kind, network.address.as_slice())?;
    let cloud_key = storage.folder.cloud_key(kind.insecure)?;
    if owner.and_then(|owner| owner.is_among(std::slice::from_ref(&cloud_key))) == Some(false) {
        // The database has this folder's other key, so `--insecure` has been turned on or off.
        fletch_storage::set_owner(&database, &cloud_key)?;
    }
    // Long queues take a while to open, and would hold up the services' first writes.
    EventQueues::open(&Database::open(database.clone(), Writer::Maintenance, &cloud_key)?)?;
    storage.folder.record_database(&database)?;
    Ok(Prepared { name, database, services, _lock: lock })
}

/// Creates the credentials by which the services authenticate each other: certificates, or a shared secret under
/// `--insecure`.
///
/// Returns the cloud's name, and the services that can run.
pub fn ensure_keys(
    folder: &DataFolder,
    kind: &CloudKind,
    addresses: &[Address],
) -> anyhow::Result<(CloudName, Vec<Service>)> {
    let wanted = kind.cloud_name()?;
    let certs = folder.certs();
    certs.finish_interrupted_change()?;
    if kind.insecure {
        ensure_secret(folder)?;
        let who = if kind.identity_tokens { "overhears an operator" } else { "reaches it" };
        stderr::warn(&format!("--insecure: this cloud speaks plain HTTP, so anybody who {who} may do anything"));
        return Ok((wanted, kind.services()));
    }
    if certs.ca_file().exists() {
        require_same_cloud(kind, &wanted, certs.trust()?.cloud())?;
    }
    ensure_certificates(&certs, &wanted, &kind.services(), addresses)
}

/// Fails unless every port of `services` can be bound. The ports are released again at once.
pub fn require_free_ports(services: &[Service], network: &Network) -> anyhow::Result<()> {
    services.iter().flat_map(|service| network.sockets(*service)).try_for_each(|socket| listen(socket).map(drop))
}

/// Locks the data folder against any other `fletch up` or `fletch restore`, until the returned file is dropped. A restore
/// that was interrupted after its commit is finished.
///
/// Fails at once if the folder is already locked.
pub fn lock(folder: &DataFolder) -> anyhow::Result<File> {
    folder.create()?;
    let path = folder.data.join("up.lock");
    let file = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
    match file.try_lock() {
        Ok(()) => Ok(folder.certs().finish_interrupted_change().map(|()| file)?),
        Err(TryLockError::WouldBlock) => bail!("a cloud is running on {} already", folder.data.display()),
        Err(TryLockError::Error(error)) => Err(error).with_context(|| format!("cannot lock {}", path.display())),
    }
}

fn ensure_secret(folder: &DataFolder) -> anyhow::Result<()> {
    let file = folder.secret_file();
    if !file.exists() {
        fletch_pki::write_private(&file, fletch_pki::random_text(32)?.as_bytes())?;
    }
    Ok(())
}

fn ensure_certificates(
    certs: &Folder,
    wanted: &CloudName,
    services: &[Service],
    addresses: &[Address],
) -> anyhow::Result<(CloudName, Vec<Service>)> {
    for remark in certs.ensure(wanted, &Service::identities(services), addresses)? {
        stderr::warn(&remark.to_string());
    }
    let (services, left_out): (Vec<_>, Vec<_>) = services.iter().partition(|service| certs.has(service.identity()));
    ensure!(services.contains(&Service::ServiceRegistry), "no cloud can run without the registry's certificate");
    ensure!(!left_out.contains(&Service::Authentication), "--identity-tokens needs the certificate of authentication");
    for service in left_out {
        let identity = service.identity();
        stderr::warn(&format!("running without {service}, which needs the certificate of {identity}"));
    }
    Ok((certs.trust()?.cloud().clone(), services))
}

/// Fails if the flags name another cloud than the `existing` one. A cloud's name is in all its certificates, so a flag
/// cannot change it.
fn require_same_cloud(kind: &CloudKind, wanted: &CloudName, existing: &CloudName) -> anyhow::Result<()> {
    let fits = (kind.cloud.is_none() || wanted.name() == existing.name())
        && (kind.operator.is_none() || wanted.operator() == existing.operator());
    ensure!(fits, "these are the certificates of the cloud {existing}; a cloud of another name needs its own --data");
    Ok(())
}
