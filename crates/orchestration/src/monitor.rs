//! Measures providers for QoS thresholds, by timing TCP connects when a request needs a measurement.
//!
//! However many requests ask, a replica runs one round of probes at a time for each provider, and reuses the result
//! while it is fresh. No decision that must hold across replicas depends on a measurement, so each replica keeps its
//! own in memory.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fletch_model::address::Address;
use fletch_model::orchestration::measurement::Measurement;
use fletch_model::registry::System;
use fletch_model::time::Timestamp;
use fletch_server::probe::connect_time;

/// The most probes in one round. They are sent one after the other, because a small device accepts few connections at
/// once.
const MAX_PROBES_PER_ROUND: usize = 5;
/// After this long a round starts no further probe.
const ROUND_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a round may wait for a free slot among the process's probes.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_PROVIDERS: usize = 10_000;

/// Measures providers on demand, and caches the measurements by address and port.
pub struct Monitor {
    lifetime: Duration,
    probe_timeout: Duration,
    providers: parking_lot::Mutex<HashMap<(Address, u16), CacheEntry>>,
}

struct CacheEntry {
    last_asked: Instant,
    latest: Latest,
}

/// A provider's latest measurement, with the instant at which its round ended. The mutex is held during a round.
type Latest = Arc<tokio::sync::Mutex<Option<(Instant, Measurement)>>>;

impl Monitor {
    /// Creates a monitor that reuses a measurement for `lifetime`. `probe_timeout` is the timeout of one probe.
    pub fn new(lifetime: Duration, probe_timeout: Duration) -> Self {
        Self { lifetime, probe_timeout, providers: Default::default() }
    }

    /// Returns a fresh measurement, and probes the provider if necessary. Returns `None` if the provider has no address
    /// and port, or if this replica is too busy to measure it in time.
    pub async fn measure(&self, provider: &System) -> Option<Measurement> {
        let (address, port) = provider.endpoint()?;
        let latest = self.cache_entry(address, port);
        let asked = Instant::now();
        let measuring = async {
            let mut latest = latest.lock().await;
            if latest.is_none_or(|(ended, _)| asked.duration_since(ended) >= self.lifetime) {
                let round = self.round(address, port).await;
                let before = latest.map(|(_, measurement)| measurement);
                *latest = Some((Instant::now(), Measurement::after(before, &round, Timestamp::now())));
            }
            latest.map(|(_, measurement)| measurement)
        };
        tokio::time::timeout(QUEUE_TIMEOUT + ROUND_TIMEOUT + self.probe_timeout, measuring).await.ok()?
    }

    async fn round(&self, address: &Address, port: u16) -> Vec<Option<Duration>> {
        let started = Instant::now();
        let mut probes = Vec::with_capacity(MAX_PROBES_PER_ROUND);
        loop {
            probes.push(connect_time(address, port, self.probe_timeout).await);
            if probes.len() == MAX_PROBES_PER_ROUND || started.elapsed() >= ROUND_TIMEOUT {
                return probes;
            }
        }
    }

    /// Finds or creates the cache entry of an endpoint. If the cache is full, the least recently used entry is evicted.
    fn cache_entry(&self, address: &Address, port: u16) -> Latest {
        let mut providers = self.providers.lock();
        let endpoint = (address.clone(), port);
        let now = Instant::now();
        if providers.len() >= MAX_PROVIDERS && !providers.contains_key(&endpoint) {
            let oldest = providers.iter().min_by_key(|(_, entry)| entry.last_asked).map(|(key, _)| key.clone());
            oldest.and_then(|endpoint| providers.remove(&endpoint));
        }
        let entry = providers.entry(endpoint).or_insert_with(|| CacheEntry { last_asked: now, latest: Arc::default() });
        entry.last_asked = now;
        entry.latest.clone()
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use fletch_model::names::{Generation, SystemName};
    use fletch_model::orchestration::measurement::Losses;
    use futures_util::future::join_all;

    use super::*;

    const LONG: Duration = Duration::from_secs(600);

    fn provider_at(listener: &TcpListener) -> System {
        System {
            port: Some(listener.local_addr().unwrap().port()),
            ..System::new(Generation::V4, SystemName::from_v4("pump").unwrap(), vec![Address::loopback()])
        }
    }

    #[tokio::test]
    async fn requests_share_one_round() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let monitor = Monitor::new(LONG, LONG);
        let provider = provider_at(&listener);

        let measurements = join_all((0..20).map(|_| monitor.measure(&provider))).await;

        listener.set_nonblocking(true).unwrap();
        let connections = listener.incoming().map_while(Result::ok).count();
        assert!((1..=MAX_PROBES_PER_ROUND).contains(&connections), "{connections} connections");
        assert!(measurements.iter().all(|each| each.unwrap().ever == Losses { sent: connections as u64, lost: 0 }));
    }

    #[tokio::test]
    async fn a_stale_measurement_is_made_again_and_remembers_its_probes() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let monitor = Monitor::new(Duration::ZERO, LONG);
        let provider = provider_at(&listener);
        let open = monitor.measure(&provider).await.unwrap();

        drop(listener);
        let closed = monitor.measure(&provider).await.unwrap();

        assert!(open.times.is_some() && closed.times.is_none());
        assert_eq!(closed.ever.sent - closed.ever.lost, open.ever.sent);
    }

    #[test]
    fn the_least_recently_used_provider_is_evicted() {
        let monitor = Monitor::new(LONG, LONG);
        let address = Address::loopback();
        let last = u16::try_from(MAX_PROVIDERS).unwrap();
        for port in (0..last).chain([0, last]) {
            monitor.cache_entry(&address, port);
        }
        let providers = monitor.providers.lock();
        assert_eq!(providers.len(), MAX_PROVIDERS);
        assert!([0, last].iter().all(|port| providers.contains_key(&(address.clone(), *port))));
    }
}
