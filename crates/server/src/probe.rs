//! Pings: TCP connections to addresses that users registered. Nothing is sent, and each is bounded in time and number.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use fletch_model::address::Address;
use fletch_model::registry::catalog::Offer;
use futures_util::future::join_all;
use tokio::net::TcpStream;
use tokio::sync::Semaphore;

/// In the whole process.
static UNDER_WAY: Semaphore = Semaphore::const_new(512);

/// How long it took to connect, if that succeeded within `limit`. Resolving a host name is not counted.
pub async fn connect_time(address: &Address, port: u16, limit: Duration) -> Option<Duration> {
    let _turn = UNDER_WAY.acquire().await.ok()?;
    let connect = async {
        let resolved: Vec<_> = tokio::net::lookup_host((address.as_str(), port)).await.ok()?.collect();
        let started = Instant::now();
        TcpStream::connect(&resolved[..]).await.ok().map(|_| started.elapsed())
    };
    tokio::time::timeout(limit, connect).await.ok()?
}

/// Keeps the offers whose provider answers. Each provider is pinged once, and all at the same time.
pub async fn keep_reachable(offers: &mut Vec<Offer>, limit: Duration) {
    let endpoints: HashSet<_> = offers.iter().filter_map(|offer| offer.provider.endpoint()).collect();
    let ping = async |(address, port): (&Address, u16)| {
        connect_time(address, port, limit).await.map(|_| (address.clone(), port))
    };
    let reachable: HashSet<_> = join_all(endpoints.into_iter().map(ping)).await.into_iter().flatten().collect();
    offers.retain(|offer| {
        offer.provider.endpoint().is_some_and(|(address, port)| reachable.contains(&(address.clone(), port)))
    });
}
