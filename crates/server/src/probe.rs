//! Pings, which are TCP connections to addresses that users registered. No data is sent. Each ping has a timeout, and
//! the number of concurrent pings is limited.

use std::collections::HashSet;
use std::io;
use std::io::ErrorKind::{ConnectionRefused, ConnectionReset, HostUnreachable, TimedOut};
use std::time::Duration;

use fletch_model::address::Address;
use fletch_model::inventory::health::Probe;
use fletch_model::registry::catalog::Offer;
use futures_util::future::join_all;
use tokio::net::TcpStream;
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout_at};

/// Limits the number of concurrent pings in the whole process.
static PING_SLOTS: Semaphore = Semaphore::const_new(512);

/// Measures how long a TCP connection takes to open. Returns `None` if it does not open within `timeout`. Resolving a
/// host name counts towards `timeout`, but not towards the result.
pub async fn connect_time(address: &Address, port: u16, timeout: Duration) -> Option<Duration> {
    ping(address, port, timeout).await.ok()
}

/// Finds out whether an endpoint accepts a TCP connection within `timeout`.
pub async fn probe(address: &Address, port: u16, timeout: Duration) -> Probe {
    ping(address, port, timeout).await.err().unwrap_or(Probe::Answered)
}

async fn ping(address: &Address, port: u16, timeout: Duration) -> Result<Duration, Probe> {
    let _slot = PING_SLOTS.acquire().await.map_err(|_| Probe::NotMade)?;
    let deadline = Instant::now() + timeout;
    let Ok(Ok(resolved)) = timeout_at(deadline, tokio::net::lookup_host((address.as_str(), port))).await else {
        return Err(Probe::NotMade);
    };
    let resolved = Vec::from_iter(resolved);
    let started = Instant::now();
    match timeout_at(deadline, TcpStream::connect(&resolved[..])).await {
        Ok(Ok(_)) => Ok(started.elapsed()),
        Ok(Err(error)) => Err(outcome_of(&error)),
        Err(_) => Err(Probe::Failed),
    }
}

/// Tells the errors that come from the endpoint's side from this machine's own, such as a lack of files or of a route.
fn outcome_of(error: &io::Error) -> Probe {
    match error.kind() {
        ConnectionRefused | ConnectionReset | HostUnreachable | TimedOut => Probe::Failed,
        _ => Probe::NotMade,
    }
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

#[cfg(test)]
mod tests {
    use rustix::io::Errno;

    use super::*;

    #[test]
    fn only_an_error_from_the_other_side_is_a_failure() {
        let outcome = |errno: Errno| outcome_of(&errno.into());
        for errno in [Errno::CONNREFUSED, Errno::HOSTUNREACH, Errno::TIMEDOUT] {
            assert_eq!(outcome(errno), Probe::Failed, "{errno}");
        }
        for errno in [Errno::MFILE, Errno::NFILE, Errno::NOBUFS, Errno::ADDRNOTAVAIL, Errno::NETUNREACH, Errno::PERM] {
            assert_eq!(outcome(errno), Probe::NotMade, "{errno}");
        }
    }
}
