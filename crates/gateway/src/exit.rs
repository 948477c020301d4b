//! The provider's end of a tunnel. An exit admits one neighbour's gateway, and leads to one provider.

use actix_web::web::Data;
use anyhow::Context;
use fletch_client::tls::Expected;
use fletch_model::inter_cloud::tunnel::{TunnelEndpoint, TunnelId};
use fletch_model::{Error, Result};
use fletch_pki::Trust;
use fletch_server::{Caller, StreamConnector, holder_of};
use tokio::net::TcpStream;
use tokio::sync::OwnedSemaphorePermit;

use crate::link::{self, Purpose};
use crate::pump::Listener;
use crate::tunnel::{End, Tunnel};
use crate::{Gateway, require_capacity};

/// The maximum number of connections to the link port that are not identified yet.
pub const MAX_UNIDENTIFIED: usize = 256;

/// Opens an exit to a provider for a neighbour's consumer, or reuses the matching open one. Returns the id by which the
/// neighbour's gateway asks for the tunnel.
pub async fn open(gateway: Data<Gateway>, _: Caller, endpoint: TunnelEndpoint) -> Result<TunnelId> {
    gateway.require_tls()?;
    let serves = |tunnel: &Tunnel| tunnel.end == End::Exit && tunnel.endpoint.can_share_tunnel_with(&endpoint);
    let (tunnel, _) = gateway.tunnels.find_or_add(serves, |open| {
        let TunnelEndpoint { neighbour, offer, .. } = &endpoint;
        let exits = open.iter().filter(|tunnel| tunnel.end == End::Exit);
        require_capacity(neighbour.id, exits, gateway.settings.max_exits_per_neighbour())?;
        let (address, port) = offer.provider.endpoint().ok_or_else(|| Error::missing("the provider's port"))?;
        let name = offer.provider.name.to_string();
        let provider = move |trust: &Trust| Expected::V4 { trust: trust.clone(), name: name.clone() };
        let next_hop = StreamConnector::new(&gateway.context.tls_identity, provider, address.clone(), port)
            .map_err(|error| Error::Unavailable(error.to_string()))?;
        Ok((Tunnel::new(&gateway, TunnelId(fastrand::u64(..)), End::Exit, endpoint.clone(), next_hop), ()))
    })?;
    Ok(tunnel.value.id)
}

/// Accepts links from the gateways of neighbours, and serves each in its own task. Never returns.
pub async fn serve_links(gateway: Data<Gateway>, listener: Listener) {
    loop {
        let (socket, handshake_permit) = listener.next().await;
        let gateway = gateway.clone();
        actix_rt::spawn(async move {
            if let Err(error) = serve_link(&gateway, socket, handshake_permit).await {
                log::info!("refused a link: {error:#}");
            }
        });
    }
}

async fn serve_link(
    gateway: &Gateway,
    socket: TcpStream,
    handshake_permit: OwnedSemaphorePermit,
) -> anyhow::Result<()> {
    let Some((mut link, connection)) = gateway.accept(socket).await else { return Ok(()) };
    let key = connection.proven_key().context("the caller presented no certificate")?;
    let neighbour = gateway.cloud_index.fresh().await?.clouds.with_gateway_key(&key).cloned();
    let neighbour = neighbour.context("the caller's key is not on the card of any paired cloud")?;

    let (purpose, id) = link::read_request(&mut link).await?;
    drop(handshake_permit);
    let is_meant =
        |tunnel: &Tunnel| tunnel.end == End::Exit && tunnel.id == id && tunnel.endpoint.neighbour.id == neighbour.id;
    let tunnel = gateway.tunnels.open().into_iter().find(|tunnel| is_meant(tunnel));
    let tunnel = tunnel.with_context(|| format!("the cloud {} has no tunnel {id}", neighbour.name))?;
    let Some(_permit) = tunnel.admit().await else { return Ok(()) };
    match purpose {
        Purpose::Watch => {
            link::agree(&mut link).await?;
            link::watch(&tunnel, link).await;
        }
        Purpose::Carry => {
            let provider =
                tunnel.next_hop.connect().await.with_context(|| format!("the provider of {}", tunnel.value))?;
            let holder = holder_of(&provider)?;
            link::agree(&mut link).await?;
            tunnel.while_open(tunnel.carry(link, provider, &holder)).await;
        }
    }
    Ok(())
}
