//! This process as one replica among others. A replica serves only while it is listed in the database, and it is listed
//! only if it agrees with the running replicas on the settings that decide verdicts.

mod routes;
mod same_database;

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use fletch_model::core_systems::replica::{Attendance, Replica, SettingValues};
use fletch_model::core_systems::service::Service;
use fletch_model::names::CloudName;
use fletch_storage::{Database, Listing, StoreError};

pub(crate) use self::same_database::require_same_database;
use crate::context::Context;
use crate::health::reason_not_ready;
use crate::settings::{Settings, compared_values};

/// How often a replica reads whether it is still listed, and whether a roll call waits for it.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// How long a starting replica waits for the replicas that it differs from to stop. When all containers are recreated
/// with a new setting, the first new ones start while the last old ones finish their requests.
const START_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a stopping replica tries to remove itself from the list.
const LEAVE_TIMEOUT: Duration = Duration::from_secs(2);

/// This process's entry in the list of replicas.
pub(crate) struct Membership {
    replica: Replica,
    address: SocketAddr,
    is_listed: AtomicBool,
}

impl Membership {
    /// Describes this process. `own_settings` are the compared settings that only `service` has.
    pub fn new(
        service: Service,
        cloud: &CloudName,
        settings: &Settings,
        own_settings: SettingValues,
    ) -> anyhow::Result<Self> {
        let address = SocketAddr::new(settings.network.bind(), settings.network.endpoints().port(service));
        let mut cloud_settings = compared_values(&settings.kind)?;
        cloud_settings.insert("cloud".into(), cloud.to_string());
        let mut service_settings = settings.compared_within_a_service()?;
        service_settings.extend(own_settings);
        let replica = Replica {
            id: fastrand::i64(1..),
            service: service.to_string(),
            name: name_at(address),
            version: env!("CARGO_PKG_VERSION").into(),
            rollout: settings.serving.rollout.clone(),
            cloud_settings,
            service_settings,
        };
        Ok(Self { replica, address, is_listed: AtomicBool::new(false) })
    }

    pub fn is_listed(&self) -> bool {
        self.is_listed.load(Ordering::Relaxed)
    }

    /// Lists this replica at its start. Fails if it differs from a replica that keeps running.
    pub async fn join(&self, database: &Database) -> anyhow::Result<()> {
        let started = Instant::now();
        let mut logged = None;
        loop {
            let disagreement = match self.replace_predecessor_and_list(database).await {
                Ok(None) => return Ok(()),
                Ok(Some(disagreement)) => disagreement,
                // A cloud on one machine serves what it can while its disk is full. It is listed once it can write.
                Err(_) if database.location().sqlite_file().is_some() => return Ok(()),
                Err(error) => return Err(error.into()),
            };
            if started.elapsed() > START_TIMEOUT {
                bail!("{disagreement}. Correct the setting, or change it in all replicas with a new --rollout");
            }
            if logged.as_ref() != Some(&disagreement) {
                log::warn!("not starting while another replica has other settings: {disagreement}");
                logged = Some(disagreement);
            }
        }
    }

    async fn replace_predecessor_and_list(&self, database: &Database) -> Result<Option<String>, StoreError> {
        // If this replica's port is free, whichever replica has listened on it before has ended.
        if TcpListener::bind(self.address).is_ok() {
            database.remove_replicas_named(self.replica.name.clone()).await?;
        }
        self.list(database).await
    }

    /// Adds this replica to the list, or else says how it differs from a running one.
    async fn list(&self, database: &Database) -> Result<Option<String>, StoreError> {
        loop {
            let conflicting = database.add_replica(&self.replica).await?;
            self.is_listed.store(conflicting.is_empty(), Ordering::Relaxed);
            if conflicting.is_empty() {
                return Ok(None);
            }
            if let Some(running) = remove_absent(database, &conflicting).await?.first() {
                let differences = self.replica.differences(running).map(|difference| difference.to_string());
                return Ok(Some(Vec::from_iter(differences).join("; ")));
            }
        }
    }

    /// Lists this replica again if it is missing, and responds to roll calls. Returns only if the replica has to stop,
    /// because it was taken for dead and others have started with other settings.
    pub async fn keep(&self, context: &Context) -> anyhow::Error {
        let respond = async {
            loop {
                tokio::time::sleep(POLL_INTERVAL).await;
                match self.poll(context).await {
                    Ok(None) => {}
                    Ok(Some(disagreement)) => return anyhow!("stopping, because {disagreement}"),
                    Err(error) => log::debug!("cannot use the list of replicas: {error}"),
                }
            }
        };
        tokio::select! {
            reason = respond => reason,
            never = self.remove_replaced(&context.database) => match never {},
        }
    }

    async fn poll(&self, context: &Context) -> Result<Option<String>, StoreError> {
        let database = &context.database;
        match database.listing_of(self.replica.id).await? {
            Listing::Missing => return self.list(database).await,
            Listing::Listed => {}
            Listing::Called => database.respond_to_roll_call(self.replica.id, reason_not_ready(context).await).await?,
        }
        Ok(None)
    }

    /// Removes the dead replicas of this service from the list, since this one has presumably replaced them.
    async fn remove_replaced(&self, database: &Database) -> std::convert::Infallible {
        if let Ok(mut others) = database.replicas().await {
            others.retain(|other| other.service == self.replica.service && other.id != self.replica.id);
            if !others.is_empty() {
                remove_absent(database, &others).await.ok();
            }
        }
        std::future::pending().await
    }

    /// Removes this replica from the list. If that fails, it shows as down until another one replaces it.
    pub async fn leave(&self, database: &Database) {
        if self.is_listed() {
            tokio::time::timeout(LEAVE_TIMEOUT, database.remove_replicas(vec![self.replica.id])).await.ok();
        }
    }

    /// Counts the settings in which any listed replica differs from this one.
    pub async fn count_differing_settings(&self, database: &Database) -> Result<usize, StoreError> {
        let listed = database.replicas().await?;
        let differences = listed.iter().flat_map(|other| self.replica.differences(other));
        Ok(BTreeSet::from_iter(differences.map(|difference| difference.flag().to_owned())).len())
    }
}

/// Calls the roll of `replicas`, removes the absent ones from the list, and returns those that have responded.
async fn remove_absent(database: &Database, replicas: &[Replica]) -> Result<Vec<Replica>, StoreError> {
    let roll = database.call_roll(replicas.iter().map(|replica| replica.id).collect()).await?;
    let (absent, running): (Vec<_>, Vec<_>) =
        roll.into_iter().partition(|(_, attendance)| *attendance == Attendance::Absent);
    database.remove_replicas(absent.into_iter().map(|(replica, _)| replica.id).collect()).await?;
    Ok(running.into_iter().map(|(replica, _)| replica).collect())
}

/// Names a replica after its host and its port, such as `core1:8443`. If it listens on a chosen address, the name has
/// that too, as in `core1/192.0.2.7:8443`.
fn name_at(address: SocketAddr) -> String {
    let system = rustix::system::uname();
    let host = system.nodename().to_string_lossy();
    if address.ip().is_unspecified() || address.ip() == Ipv4Addr::LOCALHOST {
        format!("{host}:{}", address.port())
    } else {
        format!("{host}/{address}")
    }
}
