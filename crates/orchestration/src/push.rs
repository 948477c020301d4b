//! Sending the pushes that are queued in the database. Each push is claimed by one replica, and sent at most once.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Data;
use anyhow::{bail, ensure};
use fletch_api::v5::pull::Pull;
use fletch_api::v5::pull_answer::PullView;
use fletch_client::tls::client_builder_for_v5;
use fletch_model::address::Address;
use fletch_model::identity::proof::Actor;
use fletch_model::names::Generation::V5;
use fletch_model::orchestration::job::Job;
use fletch_model::orchestration::subscription::{Destination, Method, Protocol, Subscription};
use fletch_model::record::Shared;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use fletch_server::{CallbackHost, PlainHttp, repeat};
use fletch_storage::Freshness;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::Orchestrator;

/// The most pushes that one replica works on at once.
const MAX_CONCURRENT_PUSHES: u32 = 64;
const DELIVERY_TIMEOUT: Duration = Duration::from_secs(5);
/// The interval at which an empty queue is polled, since another replica may fill it. A postponed push also waits this
/// long before it is tried again.
const PAUSE: Duration = Duration::from_secs(1);
const MAX_POSTPONEMENTS: i32 = 300;
/// How long a replica that is told to stop waits for its pushes.
const STOP_TIMEOUT: Duration = Duration::from_secs(10);
/// A push that has been in progress this long is marked as failed. No push takes so long while its replica is alive.
const ABANDONED_AFTER: Duration = Duration::from_secs(300);
const SWEEP_EVERY: Duration = Duration::from_secs(60);

/// The state of this replica's push worker: the slots for concurrent pushes, and the signal that wakes the worker.
pub struct Pushes {
    slots: Arc<Semaphore>,
    queued: Notify,
}

impl Default for Pushes {
    fn default() -> Self {
        Self { slots: Arc::new(Semaphore::new(MAX_CONCURRENT_PUSHES as usize)), queued: Notify::new() }
    }
}

impl Pushes {
    /// Tells the worker that a push has been queued, so that the push need not wait for the next poll.
    pub fn wake(&self) {
        self.queued.notify_one();
    }
}

/// Starts the push worker and the sweep for abandoned pushes, and makes shutdown wait for the pushes in progress.
pub fn start(orchestrator: Data<Orchestrator>) {
    let slots = orchestrator.pushes.slots.clone();
    let database = orchestrator.context.database.clone();
    orchestrator.context.before_exit(async move {
        let all_ended = timeout(STOP_TIMEOUT, slots.acquire_many(MAX_CONCURRENT_PUSHES)).await;
        slots.close();
        drop(all_ended);
    });
    repeat(SWEEP_EVERY, async move || {
        let cause = "the replica that had taken this push stopped; it may have been sent";
        database.fail_pushes_from_before(Timestamp::now().minus(ABANDONED_AFTER), cause).await
    });
    actix_rt::spawn(process_queue(orchestrator));
}

/// Claims and starts queued pushes until shutdown. A push is claimed only when a slot is free, so a replica that is
/// killed loses no push that was only waiting.
async fn process_queue(orchestrator: Data<Orchestrator>) {
    while let Ok(slot) = orchestrator.pushes.slots.clone().acquire_owned().await {
        // A database failure has been logged already.
        if let Ok(Some(job)) = orchestrator.context.database.claim_push().await {
            actix_rt::spawn(run_push(orchestrator.clone(), job, slot));
        } else {
            drop(slot);
            timeout(PAUSE, orchestrator.pushes.queued.notified()).await.ok();
        }
    }
}

/// Orchestrates and delivers one claimed push, and records the outcome. The push is postponed if another service is
/// unavailable or busy.
async fn run_push(orchestrator: Data<Orchestrator>, job: Job, _slot: OwnedSemaphorePermit) {
    let id = job.id;
    let target = job.target.clone();
    let settled = match orchestrator.pull_for(&job).await {
        // Nothing was sent. After a restart, the other services may just not be up yet.
        Err(cause) if cause.is_temporary() && job.postponed < MAX_POSTPONEMENTS => {
            if job.postponed == 0 {
                log::warn!("the push {id} for '{target}' is postponed, because {cause}");
            }
            job.postponed_until(Timestamp::now().plus(PAUSE))
        }
        Err(error) => job.finished(Err(error), Timestamp::now()),
        Ok((subscription, answer)) => {
            let delivered = orchestrator.deliver(&subscription, &answer).await.map_err(|error| {
                log::warn!("the push {id} for '{target}' was not delivered: {}", error.root_cause());
                format!("the push was not delivered: {}", error.root_cause())
            });
            job.finished(delivered.map(|()| answer.results.len()), Timestamp::now())
        }
    };
    if let Err(error) = orchestrator.context.database.settle_push(settled).await {
        log::warn!("the outcome of the push {id} for '{target}' was not recorded, because {error}");
    }
}

impl Orchestrator {
    /// Runs the stored pull of a push job, after checking that the owner, the requester and the target are still
    /// admitted.
    async fn pull_for(&self, job: &Job) -> Result<(Shared<Subscription>, PullView)> {
        let subscription = {
            let index = self.index.fresh().await?;
            job.subscription.and_then(|id| index.subscription(job.strategy, id, Timestamp::now()).cloned())
        };
        let subscription = subscription.ok_or_else(|| Error::Invalid("the subscription has ended".into()))?;
        self.end_if_owner_is_denied(&subscription).await?;
        self.context.require_still_admitted(Actor::new(&job.requester, &job.proof)).await?;
        self.context.require_still_admitted(Actor::named(&subscription.target)).await?;
        let pull = Pull::of(&subscription)?;
        let certified_name = subscription.certified_name.clone();
        let answer = self.pull(job, &pull, &subscription.proof, certified_name, Freshness::Unconfirmed).await?;
        Ok((subscription, answer))
    }

    /// Deletes the subscription and fails if its owner has lost the key, password or right with which it subscribed.
    async fn end_if_owner_is_denied(&self, subscription: &Shared<Subscription>) -> Result<()> {
        let id = subscription.id;
        match self.context.require_still_admitted(Actor::new(&subscription.owner, &subscription.proof)).await {
            Err(Error::Unidentified(reason) | Error::Forbidden(reason)) => {
                self.context.database.write(move |transaction| transaction.delete(id)).await?;
                Err(Error::Invalid(format!("the subscription of '{}' has ended: {reason}", subscription.owner)))
            }
            outcome => outcome,
        }
    }

    /// Fails if no push could be sent to the subscription's address. What a host name resolves to is checked at each
    /// push instead.
    pub(crate) fn require_reachable(&self, Subscription { notify, made_from, .. }: &Subscription) -> Result<()> {
        let settings = &self.context.settings;
        let address = notify.destination()?.address;
        settings.addressing.require_usable(V5, &address)?;
        let is_beyond_plain_http = |ip| !plain_http_rule(*made_from).reaches(ip, settings);
        if notify.protocol == Protocol::Http && address.ip().is_some_and(is_beyond_plain_http) {
            return Err(no_plain_http(&address, *made_from));
        }
        Ok(())
    }

    /// Sends the answer to the subscriber. Over TLS the server must be the target or the owner, because it is shown the
    /// orchestrator's certificate and given tokens.
    async fn deliver(&self, subscription: &Subscription, answer: &PullView) -> anyhow::Result<()> {
        let Subscription { owner, target, notify, made_from, .. } = subscription;
        let Destination { method, address, port, path, query } = notify.destination()?;
        let host = CallbackHost::resolve(&self.context.settings, V5, (&address, port), DELIVERY_TIMEOUT).await?;
        let callback = match notify.protocol {
            Protocol::Http => {
                let plain = host.over_plain_http(plain_http_rule(*made_from))?;
                plain.ok_or_else(|| no_plain_http(&address, *made_from))?
            }
            Protocol::Https => {
                let mut servers = vec![target.clone(), owner.clone()];
                servers.dedup();
                host.over_tls(client_builder_for_v5(&self.context.tls_identity.now().transport(), &servers)?)?
            }
        };
        let method = match method {
            Method::Post => reqwest::Method::POST,
            Method::Put => reqwest::Method::PUT,
            Method::Patch => reqwest::Method::PATCH,
        };
        let sent = callback.request(method, &path, query.as_deref()).json(answer).send().await;
        if sent.as_ref().is_err_and(reqwest::Error::is_timeout) {
            bail!("the subscriber did not answer within {DELIVERY_TIMEOUT:?}");
        }
        let status = sent?.status();
        ensure!(status.is_success(), "the subscriber answered {status}");
        Ok(())
    }
}

/// Where a subscription's pushes may go in plain HTTP. One without a stored address keeps only what stays on this machine.
fn plain_http_rule(made_from: Option<IpAddr>) -> PlainHttp {
    made_from.map_or(PlainHttp::ToLoopback, PlainHttp::To)
}

fn no_plain_http(address: &Address, made_from: Option<IpAddr>) -> Error {
    let Some(made_from) = made_from else {
        return Error::Malformed(format!(
            "a push in plain HTTP goes only to the address from which the subscription was made, which is not known \
             for this one; subscribe again, or have the operator name {address} in --allow-plain-http"
        ));
    };
    Error::Malformed(format!(
        "a push in plain HTTP goes only to the address from which the subscription was made, {made_from}, and not to \
         {address}; use HTTPS, or have the operator name the address in --allow-plain-http"
    ))
}
