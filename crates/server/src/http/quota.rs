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
const MAX_RESPONSE_BYTES: usize = 128 << 20;
/// How many requests of one client are handled at once. Its further requests wait, so that other clients do not queue
/// behind all of them.
const SLOTS_PER_CLIENT: usize = 64;
const MAX_WAIT: Duration = Duration::from_secs(10);
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, strum::Display)]
pub(crate) enum Resource {
    #[strum(serialize = "connections")]
    Connections,
    #[strum(serialize = "requests at a time")]
    Requests,
    #[strum(serialize = "bytes of request bodies at a time")]
    BodyBytes,
    #[strum(serialize = "bytes of answers that are not read yet")]
    ResponseBytes,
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
pub(super) struct Capacities {
    pub of_clients: Arc<Capacity>,
    pub of_services: Arc<Capacity>,
}

impl Capacities {
    /// Creates the two capacities of a port that accepts `max_connections`.
    pub fn new(max_connections: usize) -> Self {
        let [of_clients, of_services] =
            [MAX_BODY_BYTES, MAX_BODY_BYTES_OF_SERVICES].map(|bodies| Capacity::new(max_connections, bodies));
        Self { of_clients, of_services }
    }
}

pub(super) struct Capacity {
    max_connections: usize,
    max_body_bytes: usize,
    used: Amounts,
    accounts: Mutex<HashMap<Client, Weak<Account>>>,
    warned: Mutex<Option<Instant>>,
}

impl Capacity {
    fn new(max_connections: usize, max_body_bytes: usize) -> Arc<Self> {
        Arc::new(Self {
            max_connections,
            max_body_bytes,
            used: Amounts::default(),
            accounts: Mutex::default(),
            warned: Mutex::default(),
        })
    }

    /// Returns the client's account, which all of its connections charge.
    pub fn account(self: &Arc<Self>, client: Client) -> Arc<Account> {
        let mut accounts = self.accounts.lock();
        let known = accounts.entry(client.clone()).or_default();
        known.upgrade().unwrap_or_else(|| {
            let slots = Semaphore::new(SLOTS_PER_CLIENT);
            let account = Arc::new(Account { capacity: self.clone(), client, used: Amounts::default(), slots });
            *known = Arc::downgrade(&account);
            account
        })
    }

    fn limit(&self, resource: Resource) -> usize {
        match resource {
            Resource::Connections => self.max_connections,
            Resource::Requests => MAX_REQUESTS,
            Resource::BodyBytes => self.max_body_bytes,
            Resource::ResponseBytes => MAX_RESPONSE_BYTES,
        }
    }

    fn busy(&self, reason: String) -> Error {
        let mut warned = self.warned.lock();
        if warned.is_none_or(|last| last.elapsed() > WARNING_INTERVAL) {
            *warned = Some(Instant::now());
            log::warn!("overloaded: {reason}");
        }
        Error::Busy(reason)
    }
}

pub(crate) struct Account {
    capacity: Arc<Capacity>,
    client: Client,
    used: Amounts,
    slots: Semaphore,
}

impl Account {
    /// Charges `amount` of `resource` to the client. Fails with [`Error::Busy`] if that exceeds its quota.
    pub fn take(self: &Arc<Self>, resource: Resource, amount: usize) -> Result<Charge> {
        let charge = self.hold(resource, amount);
        self.require_within_quota(resource).map(|()| charge)
    }

    /// Charges `amount` of `resource` without checking the quota. Use this when it is too late to refuse.
    pub fn hold(self: &Arc<Self>, resource: Resource, amount: usize) -> Charge {
        for amounts in [&self.used, &self.capacity.used] {
            amounts[resource as usize].fetch_add(amount, Ordering::Relaxed);
        }
        Charge { account: self.clone(), resource, amount }
    }

    fn require_within_quota(&self, resource: Resource) -> Result<()> {
        let [by_client, by_all] =
            [&self.used, &self.capacity.used].map(|used| used[resource as usize].load(Ordering::Relaxed));
        let limit = self.capacity.limit(resource);
        if by_client == 0 || by_client + by_all <= limit {
            return Ok(());
        }
        Err(self
            .capacity
            .busy(format!("this port accepts {limit} {resource}, and {} has used up its quota", self.client)))
    }

    /// Counts one request against the client's quota, and waits up to [`MAX_WAIT`] for one of the client's slots. Also
    /// fails if the client has left too many response bytes unread.
    pub async fn slot(self: &Arc<Self>) -> Result<(Charge, SemaphorePermit<'_>)> {
        let charge = self.take(Resource::Requests, 1)?;
        let slot = match self.slots.try_acquire() {
            Ok(slot) => Some(slot),
            Err(_) => tokio::time::timeout(MAX_WAIT, self.slots.acquire()).await.ok().and_then(Result::ok),
        };
        let too_long = || self.capacity.busy(format!("{} has too many earlier requests in progress", self.client));
        let slot = slot.ok_or_else(too_long)?;
        self.require_within_quota(Resource::ResponseBytes).map(|()| (charge, slot))
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        let mut accounts = self.capacity.accounts.lock();
        // The client may have reconnected, and got a new account, since its last connection ended.
        if accounts.get(&self.client).is_some_and(|account| account.strong_count() == 0) {
            accounts.remove(&self.client);
        }
    }
}

/// An amount of one resource that is charged to an account. Dropping the value releases the amount.
pub(crate) struct Charge {
    account: Arc<Account>,
    resource: Resource,
    amount: usize,
}

impl Charge {
    /// Charges `amount` more. Fails if that exceeds the client's quota.
    pub(crate) fn grow(&mut self, amount: usize) -> Result<()> {
        self.amount += std::mem::take(&mut self.account.take(self.resource, amount)?.amount);
        Ok(())
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        for amounts in [&self.account.used, &self.account.capacity.used] {
            amounts[self.resource as usize].fetch_sub(self.amount, Ordering::Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn client(number: u8) -> Client {
        Client::At([192, 0, 2, number].into())
    }

    /// Opens connections for one client until it is refused.
    fn exhaust(capacity: &Arc<Capacity>, number: u8) -> Vec<Charge> {
        let account = capacity.account(client(number));
        std::iter::from_fn(|| account.take(Resource::Connections, 1).ok()).collect()
    }

    #[test]
    fn each_greedy_client_gets_half_of_what_the_others_leave() {
        let capacity = Capacity::new(64, 0);
        let held = [1, 2, 3].map(|number| exhaust(&capacity, number));
        assert_eq!(held.each_ref().map(Vec::len), [32, 16, 8]);
    }

    #[test]
    fn all_connections_of_a_client_share_one_quota() {
        let capacity = Capacity::new(64, 0);
        let _held = exhaust(&capacity, 1);
        assert!(matches!(capacity.account(client(1)).take(Resource::Connections, 1), Err(Error::Busy(_))));
    }

    #[test]
    fn nothing_is_left_of_a_client_that_has_gone() {
        let capacity = Capacity::new(64, 0);
        drop(exhaust(&capacity, 1));
        assert!(capacity.accounts.lock().is_empty());
        assert_eq!(exhaust(&capacity, 2).len(), 32);
    }

    #[test]
    fn clients_cannot_use_up_the_capacity_of_the_services() {
        let capacities = Capacities::new(64);
        let _held = [1, 2, 3, 4, 5, 6].map(|number| exhaust(&capacities.of_clients, number));
        assert_eq!(exhaust(&capacities.of_services, 7).len(), 32);
    }

    #[test]
    fn a_body_that_outgrows_the_quota_is_refused_and_released() {
        let account = Capacity::new(0, 100).account(client(1));
        let mut body = account.take(Resource::BodyBytes, 0).unwrap();
        body.grow(50).unwrap();
        assert!(body.grow(1).is_err());
        drop(body);
        assert!(account.take(Resource::BodyBytes, 50).is_ok());
    }

    #[tokio::test]
    async fn a_request_waits_for_a_slot_of_its_own_client_only() {
        let capacity = Capacity::new(0, 0);
        let [busy, other] = [1, 2].map(|number| capacity.account(client(number)));
        let mut slots = futures_util::future::try_join_all((0..SLOTS_PER_CLIENT).map(|_| busy.slot())).await.unwrap();
        let mut waiting = Box::pin(busy.slot());
        assert!((&mut waiting).now_or_never().is_none());
        assert!(other.slot().await.is_ok());
        slots.pop();
        assert!(waiting.await.is_ok());
    }

    #[tokio::test]
    async fn a_client_that_leaves_its_answers_unread_gets_no_slot() {
        let account = Capacity::new(0, 0).account(client(1));
        let unread = account.hold(Resource::ResponseBytes, MAX_RESPONSE_BYTES);
        assert!(matches!(account.slot().await, Err(Error::Busy(_))));
        drop(unread);
        assert!(account.slot().await.is_ok());
    }
}
