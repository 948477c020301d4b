//! Pings, which are TCP connections to addresses that users registered. No data is sent. Each ping has a timeout, and
//! the number of concurrent pings is limited.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use fletch_model::address::Address;
use fletch_model::registry::catalog::Offer;
use futures_util::future::join_all;
use tokio::net::TcpStream;
use tokio::sync::Semaphore;

/// Limits the number of concurrent pings in the whole process.
static PING_SLOTS: Semaphore = Semaphore::const_new(512);

/// Measures how long a TCP connection takes to open. Returns `None` if it does not open within `timeout`. Resolving a
/// host name counts towards `timeout`, but not towards the result.
pub async fn connect_time(address: &Address, port: u16, timeout: Duration) -> Option<Duration> {
    let _slot = PING_SLOTS.acquire().await.ok()?;
    let connect = async {
        let resolved: Vec<_> = tokio::net::lookup_host((address.as_str(), port)).await.ok()?.collect();
        let started = Instant::now();
        TcpStream::connect(&resolved[..]).await.ok().map(|_| started.elapsed())
    };
    tokio::time::timeout(timeout, connect).await.ok()?
}

/// Keeps the offers whose provider accepts a TCP connection within `timeout`. Each provider is pinged once, and the
/// pings run concurrently.
pub async fn keep_reachable(offers: &mut Vec<Offer>, timeout: Duration) {
    let endpoints: HashSet<_> = offers.iter().filter_map(|offer| offer.provider.endpoint()).collect();
    let ping = async |(address, port): (&Address, u16)| {
        connect_time(address, port, timeout).await.map(|_| (address.clone(), port))
    };
    let reachable: HashSet<_> = join_all(endpoints.into_iter().map(ping)).await.into_iter().flatten().collect();
    offers.retain(|offer| {
        offer.provider.endpoint().is_some_and(|(address, port)| reachable.contains(&(address.clone(), port)))
    });
}
