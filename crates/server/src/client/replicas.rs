//! The addresses of a service's replicas. Calls go round-robin, so keep-alive connections do not pin a caller to one
//! replica. Host names are resolved again every few seconds, so a new replica soon gets calls too.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

const RESOLVE_EVERY: Duration = Duration::from_secs(2);
const AVOID_FOR: Duration = Duration::from_secs(2);
const MAX_ATTEMPTS: usize = 3;

/// The known replicas of one service, and which of them have failed recently.
pub struct Replicas {
    hosts: Vec<String>,
    port: u16,
    known: Mutex<Known>,
}

struct Known {
    /// Each address, and when a call to it last failed.
    replicas: BTreeMap<SocketAddr, Option<Instant>>,
    resolved: Instant,
    turn: usize,
}

impl Replicas {
    pub fn new(hosts: Vec<String>, port: u16) -> Self {
        let known = Known { replicas: BTreeMap::new(), resolved: Instant::now(), turn: fastrand::usize(..1024) };
        Self { hosts, port, known: Mutex::new(known) }
    }

    /// Returns the addresses to try for one call, in order. Replicas that have failed recently come last. A single
    /// replica is listed twice, because it may have restarted since the last call.
    pub async fn attempts(self: &Arc<Self>) -> Vec<SocketAddr> {
        if self.known.lock().replicas.values().all(|failed| is_recent(*failed)) {
            self.clone().resolve().await;
        }
        let mut known = self.known.lock();
        if known.resolved.elapsed() > RESOLVE_EVERY {
            known.resolved = Instant::now();
            tokio::spawn(self.clone().resolve());
        }
        known.turn = known.turn.wrapping_add(1);
        let having = |recent_failure| {
            known
                .replicas
                .iter()
                .filter(move |(_, failed)| is_recent(**failed) == recent_failure)
                .map(|(address, _)| *address)
        };
        let mut order: Vec<_> = having(false).collect();
        let first = known.turn.checked_rem(order.len()).unwrap_or(0);
        order.rotate_left(first);
        order.extend(having(true));
        if let [lone] = order[..] {
            order.push(lone);
        }
        order.truncate(MAX_ATTEMPTS);
        order
    }

    /// Records that a call to `replica` failed, so that it is tried last for [`AVOID_FOR`].
    pub fn avoid(&self, replica: SocketAddr) {
        self.known.lock().replicas.entry(replica).and_modify(|failed| *failed = Some(Instant::now()));
    }

    /// Resolves the host names again. If none resolves, the previous addresses are kept, because the fault may be the
    /// name server's.
    async fn resolve(self: Arc<Self>) {
        let mut addresses = Vec::new();
        for host in &self.hosts {
            match tokio::time::timeout(RESOLVE_EVERY, tokio::net::lookup_host((host.as_str(), self.port))).await {
                Ok(Ok(found)) => addresses.extend(found),
                _ => log::debug!("cannot resolve {host}"),
            }
        }
        let mut known = self.known.lock();
        if !addresses.is_empty() {
            let with_last_failure = |address| (address, known.replicas.get(&address).copied().flatten());
            known.replicas = addresses.into_iter().map(with_last_failure).collect();
        }
    }
}

fn is_recent(failure: Option<Instant>) -> bool {
    failure.is_some_and(|failure| failure.elapsed() < AVOID_FOR)
}
