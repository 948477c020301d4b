//! The capacity of one port, and how it is divided among clients.
//!
//! For each resource, a client may hold at most half of the capacity that other clients leave free. The first greedy
//! client gets half and the next a quarter. About a dozen of them are needed to lock out a client that asks for little.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use fletch_api::wire::MAX_BODY_SIZE;
use fletch_model::identity::revocation::KeyId;
use fletch_model::{Error, Result};
use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit};

/// The maximum number of requests on a port, counting both those being handled and those waiting for a slot.
const MAX_REQUESTS: usize = 8192;
const MAX_BODY_BYTES: usize = 16 * MAX_BODY_SIZE;
/// The capacity for request bodies from the cloud's own services. A service forwards the bodies of all its clients, so
/// its quota (half of this) must hold what two of its replicas accept.
const MAX_BODY_BYTES_OF_SERVICES: usize = 4 * MAX_BODY_BYTES;
const MAX_ANSWER_BYTES: usize = 128 << 20;
/// How many requests of one client are handled at once. Its further requests wait, so that other clients do not queue
/// behind all of them.
const TURNS: usize = 64;
const MAX_WAIT: Duration = Duration::from_secs(10);
const WARN_EVERY: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, strum::Display)]
pub(crate) enum Resource {
    #[strum(serialize = "connections")]
    Connections,
    #[strum(serialize = "requests at a time")]
    Requests,
    #[strum(serialize = "bytes of request bodies at a time")]
    BodyBytes,
    #[strum(serialize = "bytes of answers that are not read yet")]
    AnswerBytes,
}

/// One counter for each [`Resource`].
type Amounts = [AtomicUsize; 4];

#[derive(Clone, PartialEq, Eq, Hash, strum::Display)]
pub(super) enum Client {
    /// A client with a certificate of this cloud. The key is part of the identity, so that a revoked key cannot use up
    /// the quota of its replacement.
    #[strum(to_string = "'{name}'")]
    Named { name: String, key: KeyId },
    #[strum(to_string = "{0}")]
    At(IpAddr),
}

/// The capacities of one port. The cloud's own services have a separate capacity, which clients cannot exhaust.
#[derive(Clone)]
pub(super) struct Loads {
    pub of_clients: Arc<Load>,
    pub of_services: Arc<Load>,
}

impl Loads {
    pub fn new(most_connections: usize) -> Self {
        let [of_clients, of_services] =
            [MAX_BODY_BYTES, MAX_BODY_BYTES_OF_SERVICES].map(|bodies| Load::new(most_connections, bodies));
        Self { of_clients, of_services }
    }
}

pub(super) struct Load {
    most_connections: usize,
    most_body_bytes: usize,
    used: Amounts,
    accounts: Mutex<HashMap<Client, Weak<Account>>>,
    warned: Mutex<Option<Instant>>,
}

impl Load {
    fn new(most_connections: usize, most_body_bytes: usize) -> Arc<Self> {
        Arc::new(Self {
            most_connections,
            most_body_bytes,
            used: Amounts::default(),
            accounts: Mutex::default(),
            warned: Mutex::default(),
        })
    }

    /// Returns the client's account, which all of its connections share.
    pub fn account(self: &Arc<Self>, client: Client) -> Arc<Account> {
        let mut accounts = self.accounts.lock();
        let place = accounts.entry(client.clone()).or_default();
        place.upgrade().unwrap_or_else(|| {
            let (load, turns) = (self.clone(), Semaphore::new(TURNS));
            let account = Arc::new(Account { load, client, used: Amounts::default(), turns });
            *place = Arc::downgrade(&account);
            account
        })
    }

    fn limit(&self, resource: Resource) -> usize {
        match resource {
            Resource::Connections => self.most_connections,
            Resource::Requests => MAX_REQUESTS,
            Resource::BodyBytes => self.most_body_bytes,
            Resource::AnswerBytes => MAX_ANSWER_BYTES,
        }
    }

    fn busy(&self, reason: String) -> Error {
        let mut warned = self.warned.lock();
        if warned.is_none_or(|last| last.elapsed() > WARN_EVERY) {
            *warned = Some(Instant::now());
            log::warn!("overloaded: {reason}");
        }
        Error::Busy(reason)
    }
}

pub(crate) struct Account {
    load: Arc<Load>,
    client: Client,
    used: Amounts,
    turns: Semaphore,
}

impl Account {
    /// Charges `amount` of `resource` to the client. Fails with [`Error::Busy`] if that exceeds its quota.
    pub fn take(self: &Arc<Self>, resource: Resource, amount: usize) -> Result<Share> {
        let share = self.hold(resource, amount);
        self.require_within_share(resource).map(|()| share)
    }

    /// Charges `amount` of `resource` without checking the quota. Use this when it is too late to refuse.
    pub fn hold(self: &Arc<Self>, resource: Resource, amount: usize) -> Share {
        for amounts in [&self.used, &self.load.used] {
            amounts[resource as usize].fetch_add(amount, Ordering::Relaxed);
        }
        Share { account: self.clone(), resource, amount }
    }

    fn require_within_share(&self, resource: Resource) -> Result<()> {
        let [own, all] = [&self.used, &self.load.used].map(|used| used[resource as usize].load(Ordering::Relaxed));
        let (limit, client) = (self.load.limit(resource), &self.client);
        if own == 0 || own + all <= limit {
            return Ok(());
        }
        Err(self.load.busy(format!("this port takes {limit} {resource}, and {client} has its share of them")))
    }

    /// Counts one request against the client's quota, and waits up to [`MAX_WAIT`] for one of the client's slots. Also
    /// fails if the client has left too many response bytes unread.
    pub async fn turn(self: &Arc<Self>) -> Result<(Share, SemaphorePermit<'_>)> {
        let place = self.take(Resource::Requests, 1)?;
        let turn = match self.turns.try_acquire() {
            Ok(turn) => Some(turn),
            Err(_) => tokio::time::timeout(MAX_WAIT, self.turns.acquire()).await.ok().and_then(Result::ok),
        };
        let too_long = || self.load.busy(format!("{} has too many earlier requests in hand", self.client));
        let turn = turn.ok_or_else(too_long)?;
        self.require_within_share(Resource::AnswerBytes).map(|()| (place, turn))
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        let mut accounts = self.load.accounts.lock();
        // The client may have reconnected, and got a new account, since its last connection ended.
        if accounts.get(&self.client).is_some_and(|account| account.strong_count() == 0) {
            accounts.remove(&self.client);
        }
    }
}

/// An amount of one resource that is charged to an account. Dropping the value releases the amount.
pub(crate) struct Share {
    account: Arc<Account>,
    resource: Resource,
    amount: usize,
}

impl Share {
    /// Charges `amount` more. Fails if that exceeds the client's quota.
    pub fn grow(&mut self, amount: usize) -> Result<()> {
        self.amount += std::mem::take(&mut self.account.take(self.resource, amount)?.amount);
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        for amounts in [&self.account.used, &self.account.load.used] {
            amounts[self.resource as usize].fetch_sub(self.amount, Ordering::Relaxed);
        }
    }
}
