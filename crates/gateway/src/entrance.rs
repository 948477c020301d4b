//! The consumer's end of a tunnel: a port that admits one system of this cloud.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering};

use actix_web::web::Data;
use fletch_client::tls::Expected;
use fletch_model::inter_cloud::tunnel::{Entrance, TunnelEndpoint, TunnelId};
use fletch_model::record::Shared;
use fletch_model::{Error, Result};
use fletch_server::http::listen;
use fletch_server::{Caller, StreamConnector};
use tokio::net::TcpStream;
use tokio::sync::OwnedSemaphorePermit;

use crate::link::{self, Purpose};
use crate::pump::Listener;
use crate::tunnel::{End, MAX_CONNECTIONS, Tunnel};
use crate::{Gateway, require_capacity};

/// Opens an entrance to a neighbour's tunnel, or reuses the matching open one. Returns only after the exit has accepted
/// the link, so that no consumer is sent to a tunnel that leads nowhere.
pub async fn open(gateway: Data<Gateway>, _: Caller, (id, endpoint): (TunnelId, TunnelEndpoint)) -> Result<Entrance> {
    let public_key = gateway.public_key()?;
    let failed = |error: anyhow::Error| Error::Invalid(format!("the neighbour's gateway: {error:#}"));
    let serves = |tunnel: &Tunnel| {
        tunnel.end != End::Exit && tunnel.id == id && tunnel.endpoint.can_share_tunnel_with(&endpoint)
    };
    let (tunnel, listener) = gateway.tunnels.find_or_add(serves, |open| {
        let entrances = open.iter().filter(|tunnel| tunnel.end != End::Exit);
        require_capacity(endpoint.neighbour.id, entrances, gateway.settings.max_entrances_per_neighbour())?;
        let (address, contact) =
            endpoint.neighbour.gateway().ok_or_else(|| Error::Invalid("the neighbour's card has no gateway".into()))?;
        let key = contact.key.clone();
        let next_hop = StreamConnector::new(
            &gateway.context.tls_identity,
            move |_| Expected::Key(key.clone()),
            address.clone(),
            contact.port,
        );
        let (port, listener) = gateway.ports.take()?;
        Ok((Tunnel::new(&gateway, id, End::Entrance { port }, endpoint.clone(), next_hop.map_err(failed)?), listener))
    })?;
    let entrance =
        Entrance { address: gateway.context.advertised(), port: tunnel.port().unwrap_or_default(), public_key };
    if let Some(listener) = listener {
        // Start in a separate task, so that a caller that disconnects does not leave the tunnel half open.
        let starting = actix_rt::spawn(start(gateway.clone(), tunnel.clone(), listener));
        starting.await.map_err(|error| failed(error.into()))?.map_err(failed)?;
    }
    // An earlier request may have started this tunnel and then stopped waiting, so it may not be linked yet.
    let mut is_linked = tunnel.is_linked.subscribe();
    tunnel.while_open(async { drop(is_linked.wait_for(|is_linked| *is_linked).await) }).await;
    tunnel.is_open().then_some(entrance).ok_or_else(|| Error::Invalid("the tunnel has closed".into()))
}

async fn start(gateway: Data<Gateway>, tunnel: Shared<Tunnel>, listener: Listener) -> anyhow::Result<()> {
    let watching = link::open(&tunnel, Purpose::Watch).await.inspect_err(|error| tunnel.close(error))?;
    tunnel.is_linked.send_replace(true);
    actix_rt::spawn(async move {
        tokio::join!(link::watch(&tunnel, watching), tunnel.while_open(serve(&gateway, &tunnel, listener)));
    });
    Ok(())
}

async fn serve(gateway: &Data<Gateway>, tunnel: &Shared<Tunnel>, listener: Listener) {
    loop {
        let (socket, handshake_permit) = listener.next().await;
        let gateway = gateway.clone();
        let tunnel = tunnel.clone();
        actix_rt::spawn(async move { tunnel.while_open(enter(&gateway, &tunnel, socket, handshake_permit)).await });
    }
}

/// Checks that a connection comes from the tunnel's consumer, and carries it. The traffic need not be HTTP, so a
/// refusal only closes the connection and logs a line.
async fn enter(gateway: &Gateway, tunnel: &Tunnel, socket: TcpStream, handshake_permit: OwnedSemaphorePermit) {
    let Some((consumer, connection)) = gateway.accept(socket).await else { return };
    match connection.v4_name() {
        Ok(name) if name == tunnel.endpoint.consumer.name => {}
        Ok(name) => return log::info!("refused '{name}' at {tunnel}"),
        Err(error) => return log::info!("refused a caller at {tunnel}: {error}"),
    }
    drop(handshake_permit);
    let Some(_permit) = tunnel.admit().await else { return };
    let Some(holder) = connection.holder().filter(|holder| tunnel.accepts(holder)) else { return };
    match link::open(tunnel, Purpose::Carry).await {
        Ok(link) => tunnel.carry(consumer, link, holder).await,
        Err(error) => log::warn!("no connection through {tunnel}: the neighbour's gateway: {error:#}"),
    }
}

/// The ports for entrances. They are assigned round-robin, so that a consumer that still uses an old port is unlikely
/// to find another tunnel there.
pub struct Ports {
    host: IpAddr,
    range: RangeInclusive<u16>,
    next_index: AtomicUsize,
}

impl Ports {
    /// Shifts the `standard` range by `offset`. Returns `None` if that goes past port 65535. A negative offset leaves
    /// the range as it is, because it lies below the services' ports and could reach those that need privileges.
    pub fn new(host: IpAddr, standard: &RangeInclusive<u16>, offset: i32) -> Option<Self> {
        let offset = u16::try_from(offset).unwrap_or_default();
        let range = standard.start().checked_add(offset)?..=standard.end().checked_add(offset)?;
        Some(Self { host, range, next_index: AtomicUsize::new(0) })
    }

    fn take(&self) -> Result<(u16, Listener)> {
        let count = self.range.len();
        let next = |_| {
            let port = self.range.clone().nth(self.next_index.fetch_add(1, Ordering::Relaxed) % count)?;
            Some((port, Listener::new(listen(SocketAddr::new(self.host, port)).ok()?, MAX_CONNECTIONS).ok()?))
        };
        (0..count).find_map(next).ok_or_else(|| Error::Invalid("none of the --tunnel-ports is free".into()))
    }
}
