//! What a running service has to work with: its identity, its database, its peers and its metrics.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context as _, ensure};
use backon::{BlockingRetryable, ConstantBuilder};
use fletch_model::address::Address;
use fletch_model::authorization::decision::MetadataTrust;
use fletch_model::authorization::rules::CloudIndex;
use fletch_model::bridge::Bridge;
use fletch_model::clouds::OwnCloud;
use fletch_model::core_systems::replica::SettingValues;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v5::CoreSystem;
use fletch_model::names::CloudName;
use fletch_storage::{Database, Mirror, StoreError, View, Writer};
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::client::Peer;
use crate::clock::Clock;
use crate::contacts::ContactLog;
use crate::matching::Matching;
use crate::metrics::Metrics;
use crate::refusals::RefusalLog;
use crate::replica::Membership;
use crate::settings::{Settings, read_secret};
use crate::standing::LiveStanding;
use crate::tls_identity::expiry::Expiries;
use crate::tls_identity::{LiveTlsIdentity, TlsIdentity};

/// Containers start in any order, so a service waits this long for its database.
const DATABASE_WAIT: Duration = Duration::from_secs(120);

/// The state that every running service has, whichever service it is. A handler takes this as `Data<Context>`.
pub struct Context {
    /// The service that this process runs.
    pub service: Service,
    pub settings: Settings,
    /// The name of the local cloud.
    pub cloud: CloudName,
    pub tls_identity: LiveTlsIdentity,
    pub standing: LiveStanding,
    pub database: Database,
    pub clock: Arc<Clock>,
    pub matching: Matching,
    pub metrics: Metrics,
    pub refusals: RefusalLog,
    pub contacts: ContactLog,
    pub(crate) membership: Membership,
    pub(crate) expiries: Expiries,
    pub(crate) new_keys: watch::Sender<()>,
    /// The service that decides whether a policy gives a caller a management right.
    pub(crate) authorization: Peer,
    /// The service that resolves identity tokens. Present only in a cloud that uses them.
    pub(crate) authentication: Option<Peer>,
    /// The index in which neighbours are looked up. Set only in a service that admits neighbours.
    pub(crate) cloud_index: OnceLock<Arc<Mirror<CloudIndex>>>,
    shared_peers: Mutex<HashMap<Service, Arc<Peer>>>,
    published_settings: Mutex<Vec<(&'static str, String)>>,
    exit_tasks: Mutex<Vec<BoxFuture<'static, ()>>>,
    announced: AtomicBool,
    draining: AtomicBool,
}

impl Context {
    /// Opens the keys and the database. `own_settings` are the compared settings that only `service` has.
    pub(crate) fn open(service: Service, settings: Settings, own_settings: SettingValues) -> anyhow::Result<Self> {
        let folder = &settings.storage.folder;
        folder.certs().finish_interrupted_change()?;
        let (cloud, tls_identity) = if settings.kind.insecure {
            let secret =
                read_secret(&folder.secret_file()).context("`fletch up --insecure` makes the services' secret")?;
            (settings.kind.cloud_name()?, TlsIdentity::Plain { secret })
        } else {
            let trust = folder.certs().trust()?;
            let credentials = folder.certs().credentials(service.identity())?;
            (trust.cloud().clone(), TlsIdentity::Tls { trust, credentials })
        };
        let database = wait_for_database(service, &settings)?;
        let revocations = tls_identity.credentials().map(|_| Mirror::start(&database)).transpose()?;
        let expiries = Expiries::default();
        let metrics = Metrics::new(service, tls_identity.credentials().map(|_| &expiries));
        let tls_identity = LiveTlsIdentity::new(tls_identity, revocations);
        let peer = |other| Peer::new(other, service, &settings.network, &tls_identity);
        Ok(Self {
            membership: Membership::new(service, &cloud, &settings, own_settings)?,
            standing: LiveStanding::start(&database, settings.kind.admitted())?,
            clock: Clock::start(&database)?.into(),
            database,
            matching: Matching::default(),
            metrics,
            expiries,
            refusals: RefusalLog::default(),
            contacts: ContactLog::default(),
            new_keys: watch::Sender::default(),
            authorization: peer(Service::AuthorizationControl)?,
            authentication: settings.kind.identity_tokens.then(|| peer(Service::Authentication)).transpose()?,
            cloud_index: OnceLock::new(),
            shared_peers: Mutex::default(),
            published_settings: Mutex::default(),
            service,
            settings,
            cloud,
            tls_identity,
            exit_tasks: Mutex::default(),
            announced: AtomicBool::new(false),
            draining: AtomicBool::new(false),
        })
    }

    /// Loads a view of the database into memory. The service is ready only while the view can be confirmed as current.
    pub fn mirror<V: View>(&self) -> anyhow::Result<Mirror<V>> {
        Ok(Mirror::start(&self.database)?)
    }

    /// Loads the cloud index and starts to identify neighbours by it. Until this is called, the routes for
    /// [neighbours](fletch_api::operation::Access::Neighbours) admit nobody.
    pub fn admit_neighbours(&self) -> anyhow::Result<Arc<Mirror<CloudIndex>>> {
        let cloud_index = Arc::new(self.mirror()?);
        Ok(self.cloud_index.get_or_init(|| cloud_index).clone())
    }

    /// Creates a client for another of the cloud's services.
    pub fn peer(&self, service: Service) -> anyhow::Result<Peer> {
        Peer::new(service, self.service, &self.settings.network, &self.tls_identity)
    }

    /// This cloud, as a request may name it.
    pub fn own_cloud(&self) -> OwnCloud<'_> {
        OwnCloud { name: &self.cloud, is_secure: self.is_secure() }
    }

    /// The address at which clients are told to reach this service.
    pub fn advertised(&self) -> Address {
        self.settings.network.advertised(self.tls_identity.now().credentials())
    }

    /// Returns a client for occasional calls to `service`, which is created at its first use.
    pub(crate) fn shared_peer(&self, service: Service) -> anyhow::Result<Arc<Peer>> {
        Ok(match self.shared_peers.lock().entry(service) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(vacant) => vacant.insert(self.peer(service)?.into()).clone(),
        })
    }

    /// The port on which clients reach `system`, one of the Arrowhead 5 core systems that this service hosts.
    pub(crate) fn port_of(&self, system: CoreSystem) -> u16 {
        let first = self.service.front().unwrap_or(self.service).standard_port();
        self.settings.network.endpoints().port_for(system.side_port().unwrap_or(first))
    }

    /// Lets Arrowhead 5's managers read a setting. `key` is the setting's name in the reference implementation.
    pub fn publish_setting(&self, key: &'static str, value: impl ToString) {
        self.published_settings.lock().push((key, value.to_string()));
    }

    pub(crate) fn published_settings(&self) -> Vec<(&'static str, String)> {
        self.published_settings.lock().clone()
    }

    /// Runs `task` during a graceful shutdown, after the last request.
    pub fn before_exit(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.exit_tasks.lock().push(Box::pin(task));
    }

    pub(crate) async fn run_exit_tasks(&self) {
        let tasks = std::mem::take(&mut *self.exit_tasks.lock());
        futures_util::future::join_all(tasks).await;
    }

    /// Whether 4.6 and Arrowhead 5 systems may use each other's services (`--bridge`).
    pub fn bridge(&self) -> Bridge {
        if self.settings.kind.bridge { Bridge::Open } else { Bridge::Closed }
    }

    /// Whether the metadata that a consumer writes itself is trusted (`--trust-claimed-metadata`).
    pub fn metadata_trust(&self) -> MetadataTrust {
        if self.settings.kind.trust_claimed_metadata { MetadataTrust::Claimed } else { MetadataTrust::Managed }
    }

    /// Whether the cloud uses TLS, which it does unless it runs with `--insecure`.
    pub fn is_secure(&self) -> bool {
        !self.settings.kind.insecure
    }

    pub(crate) fn set_announced(&self) {
        self.announced.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_announced(&self) -> bool {
        self.announced.load(Ordering::Relaxed)
    }

    pub(crate) fn set_draining(&self) {
        self.draining.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_draining(&self) -> bool {
        self.draining.load(Ordering::Relaxed)
    }
}

fn wait_for_database(service: Service, Settings { storage, kind, .. }: &Settings) -> anyhow::Result<Database> {
    let location = storage.location()?;
    let cloud_key = storage.folder.cloud_key(kind.insecure)?;
    let open = || {
        let owner = storage.folder.require_own_database(&location)?;
        // A replica that has lost its --database-url must not run on an empty database of its own.
        ensure!(
            owner.is_some() || location.sqlite_file().is_none(),
            "--database-url is not set, and there is no database at {location}. A service does not make one: set \
             --database-url or, for services on one machine, run `fletch database create`"
        );
        anyhow::Ok(Database::open(location.clone(), Writer::Service(service), &cloud_key)?)
    };
    let started = Instant::now();
    let is_unreachable = |error: &anyhow::Error| matches!(error.downcast_ref(), Some(StoreError::Unreachable(_)));
    let database = open
        .retry(ConstantBuilder::new().with_delay(Duration::from_secs(1)).without_max_times())
        .when(|error| is_unreachable(error) && started.elapsed() < DATABASE_WAIT)
        .notify(|error, _| log::warn!("waiting: {error}"))
        .call()?;
    // A service on PostgreSQL needs no data folder, and in a container it cannot write to one.
    if location.sqlite_file().is_some() {
        storage.folder.record_database(&location)?;
    } else if storage.folder.data.is_dir()
        && let Err(error) = storage.folder.record_database(&location)
    {
        log::debug!("the data folder does not record the database: {error:#}");
    }
    Ok(database)
}
