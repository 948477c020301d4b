//! The addresses of a service's replicas. Calls go round-robin, so keep-alive connections do not pin a caller to one
//! replica. Host names are resolved again every few seconds, so a new replica soon gets calls too.
//!
//! A replica that has failed is taken out of the rotation until a probe finds it ready. Requests do not find that out,
//! because each of them would wait for a replica that hangs.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fletch_api::internal::Effect;
use parking_lot::Mutex;

const RESOLVE_INTERVAL: Duration = Duration::from_secs(2);
const PROBE_INTERVAL: Duration = Duration::from_secs(1);
const MAX_ATTEMPTS: usize = 3;

/// The known replicas of one service, and which of them are in the rotation.
pub(crate) struct Replicas {
    hosts: Vec<String>,
    port: u16,
    known: Mutex<Known>,
}

/// How one attempt at a call has ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    /// The replica has answered, even if with a refusal.
    Answered,
    /// The replica has answered, and has said that it is about to stop.
    AnsweredWhileStopping,
    /// No connection was made, or the replica has reported a fault of its own and that nothing has changed.
    FailedWithoutEffect,
    /// The call has failed after it was sent. It may have taken effect, or may do so yet.
    Unknown,
}

struct Known {
    replicas: BTreeMap<SocketAddr, State>,
    resolved: Instant,
    rotation: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    InRotation,
    /// The replica gets a call only after all replicas in the rotation have failed at it.
    Out {
        next_probe: Instant,
    },
}

impl Replicas {
    /// Creates the list for a service on `hosts`. The hosts are not resolved until the first call.
    pub fn new(hosts: Vec<String>, port: u16) -> Self {
        let known = Known { replicas: BTreeMap::new(), resolved: Instant::now(), rotation: fastrand::usize(..1024) };
        Self { hosts, port, known: Mutex::new(known) }
    }

    /// Runs `attempt` on one replica after another, until one answers, and returns the result of the last attempt.
    /// Returns `None` if no replica is known.
    ///
    /// A write whose outcome is unknown is not tried again. It could take effect twice, such as by spending two uses of
    /// a token, or its first attempt could undo what the second has acknowledged.
    pub async fn call<T, Fut: Future<Output = (Ending, T)>>(
        self: &Arc<Self>,
        effect: Effect,
        mut attempt: impl FnMut(SocketAddr) -> Fut,
    ) -> Option<T> {
        let mut last = None;
        for replica in self.order().await {
            let (ending, result) = attempt(replica).await;
            last = Some(result);
            if ending == Ending::Answered {
                self.put_back(replica);
                break;
            }
            self.take_out(replica);
            if ending == Ending::AnsweredWhileStopping || (ending == Ending::Unknown && effect == Effect::MayWrite) {
                break;
            }
        }
        last
    }

    /// Returns the addresses to try for one call, in order. Those out of the rotation come last. A single
    /// replica is listed twice, because it may have restarted since the last call.
    async fn order(self: &Arc<Self>) -> Vec<SocketAddr> {
        if self.known.lock().replicas.values().all(|state| *state != State::InRotation) {
            self.clone().resolve().await;
        }
        let mut known = self.known.lock();
        if known.resolved.elapsed() > RESOLVE_INTERVAL {
            known.resolved = Instant::now();
            tokio::spawn(self.clone().resolve());
        }
        known.rotation = known.rotation.wrapping_add(1);
        let rotated = |in_rotation: bool| {
            let chosen = known.replicas.iter().filter(|(_, state)| (**state == State::InRotation) == in_rotation);
            let mut addresses = Vec::from_iter(chosen.map(|(address, _)| *address));
            let first = known.rotation.checked_rem(addresses.len()).unwrap_or(0);
            addresses.rotate_left(first);
            addresses
        };
        let mut order = rotated(true);
        order.extend(rotated(false));
        if let [single] = order[..] {
            order.push(single);
        }
        order.truncate(MAX_ATTEMPTS);
        order
    }

    /// Returns the replicas out of the rotation that are to be probed now. A service's only replica needs no probe,
    /// because it gets every call anyway.
    pub fn due_for_probe(&self) -> Vec<SocketAddr> {
        let mut known = self.known.lock();
        let has_several = known.replicas.len() > 1;
        let mut due = Vec::new();
        for (address, state) in known.replicas.iter_mut().filter(|_| has_several) {
            if let State::Out { next_probe } = state
                && *next_probe <= Instant::now()
            {
                *next_probe = Instant::now() + PROBE_INTERVAL;
                due.push(*address);
            }
        }
        due
    }

    /// Returns `replica` to the rotation.
    pub fn put_back(&self, replica: SocketAddr) {
        self.set_state(replica, State::InRotation);
    }

    fn take_out(&self, replica: SocketAddr) {
        self.set_state(replica, State::Out { next_probe: Instant::now() + PROBE_INTERVAL });
    }

    fn set_state(&self, replica: SocketAddr, state: State) {
        self.known.lock().replicas.entry(replica).and_modify(|known| *known = state);
    }

    /// Resolves the host names, and returns the addresses of all replicas.
    pub async fn resolve_now(self: &Arc<Self>) -> Vec<SocketAddr> {
        self.clone().resolve().await;
        self.known.lock().replicas.keys().copied().collect()
    }

    /// Resolves the host names again. If none resolves, the previous addresses are kept, because the fault may be the
    /// name server's.
    async fn resolve(self: Arc<Self>) {
        let mut addresses = Vec::new();
        for host in &self.hosts {
            match tokio::time::timeout(RESOLVE_INTERVAL, tokio::net::lookup_host((host.as_str(), self.port))).await {
                Ok(Ok(found)) => addresses.extend(found),
                _ => log::debug!("cannot resolve {host}"),
            }
        }
        let mut known = self.known.lock();
        if !addresses.is_empty() {
            let with_state = |address| (address, known.replicas.get(&address).copied().unwrap_or(State::InRotation));
            known.replicas = addresses.into_iter().map(with_state).collect();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::future::ready;

    use super::*;

    fn replicas(count: u8) -> Arc<Replicas> {
        Arc::new(Replicas::new((1..=count).map(|number| format!("192.0.2.{number}")).collect(), 8443))
    }

    /// Makes one call in which every attempt has this `ending`, and returns the replicas that were tried.
    async fn tried(replicas: &Arc<Replicas>, effect: Effect, ending: Ending) -> Vec<SocketAddr> {
        let mut tried = Vec::new();
        let attempt = |replica| {
            tried.push(replica);
            ready((ending, ()))
        };
        replicas.call(effect, attempt).await;
        tried
    }

    fn distinct(addresses: Vec<SocketAddr>) -> usize {
        BTreeSet::from_iter(addresses).len()
    }

    #[tokio::test]
    async fn calls_go_to_each_replica_in_rotation() {
        let replicas = replicas(3);
        let mut called = Vec::new();
        for _ in 0..3 {
            called.extend(tried(&replicas, Effect::MayWrite, Ending::Answered).await);
        }
        assert_eq!((called.len(), distinct(called)), (3, 3));
    }

    #[tokio::test]
    async fn a_failed_call_is_tried_on_three_replicas_at_most() {
        let tried = tried(&replicas(5), Effect::MayWrite, Ending::FailedWithoutEffect).await;
        assert_eq!((tried.len(), distinct(tried)), (3, 3));
    }

    #[tokio::test]
    async fn a_single_replica_is_tried_twice() {
        assert_eq!(tried(&replicas(1), Effect::MayWrite, Ending::FailedWithoutEffect).await.len(), 2);
    }

    #[tokio::test]
    async fn only_a_read_is_repeated_once_it_may_have_arrived() {
        assert_eq!(tried(&replicas(3), Effect::MayWrite, Ending::Unknown).await.len(), 1);
        assert_eq!(tried(&replicas(3), Effect::OnlyReads, Ending::Unknown).await.len(), 3);
    }

    #[tokio::test]
    async fn a_replica_that_has_failed_is_tried_last() {
        let replicas = replicas(3);
        let failed = tried(&replicas, Effect::MayWrite, Ending::Unknown).await;
        assert_eq!(tried(&replicas, Effect::MayWrite, Ending::FailedWithoutEffect).await.last(), failed.first());
    }

    #[tokio::test]
    async fn a_replica_that_has_failed_or_is_stopping_gets_no_call_until_it_is_put_back() {
        for ending in [Ending::Unknown, Ending::AnsweredWhileStopping] {
            let replicas = replicas(2);
            let [failed] = tried(&replicas, Effect::MayWrite, ending).await[..] else { panic!("not one attempt") };
            let two_calls = async || {
                let call = || tried(&replicas, Effect::MayWrite, Ending::Answered);
                [call().await, call().await].concat()
            };
            replicas.set_state(failed, State::Out { next_probe: Instant::now() });
            assert_eq!(replicas.due_for_probe(), [failed]);
            assert!(!two_calls().await.contains(&failed));
            replicas.put_back(failed);
            assert!(two_calls().await.contains(&failed));
        }
    }

    #[tokio::test]
    async fn the_result_is_that_of_the_last_attempt() {
        let mut outcomes = [(Ending::FailedWithoutEffect, "down"), (Ending::Answered, "served")].into_iter();
        assert_eq!(replicas(3).call(Effect::MayWrite, |_| ready(outcomes.next().unwrap())).await, Some("served"));
        assert_eq!(replicas(0).call(Effect::MayWrite, |_| ready((Ending::Answered, "served"))).await, None);
    }
}
