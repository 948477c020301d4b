//! The gateway: tunnels between this cloud and its neighbours.
//!
//! A connection has three legs, each with its own TLS: from the consumer to the `entrance`, a `link` between the
//! gateways, and from the `exit` to the provider. Tunnels live in this process alone, so a cloud runs one gateway.

mod entrance;
mod exit;
mod link;
mod pump;
mod tunnel;
mod tunnels;
mod v4;

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Data;
use anyhow::Context as _;
use fletch_api::internal::{OPEN_ENTRANCE, OPEN_EXIT};
use fletch_model::authorization::rules::CloudIndex;
use fletch_model::clouds::Cloud;
use fletch_model::core_systems::service::Service;
use fletch_model::record::{Id, Shared};
use fletch_model::{Error, Result};
use fletch_server::http::{Connection, Stream, Tls, listen};
use fletch_server::settings::{Settings, period};
use fletch_server::{Context, Routes};
use fletch_storage::Mirror;
use serde::Serialize;
use tokio::net::TcpStream;

use crate::entrance::Ports;
use crate::tunnel::Tunnel;
use crate::tunnels::Tunnels;

/// The service that this crate implements.
pub const SERVICE: Service = Service::Gateway;

const DEFAULT_TUNNELS_PER_NEIGHBOUR: usize = 100;

#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Between clouds")]
#[serde(rename_all = "kebab-case")]
pub struct GatewaySettings {
    /// The ports on which this cloud's consumers connect to tunnels. Each tunnel uses one port. --port-offset is added
    #[arg(long, env = "FLETCH_TUNNEL_PORTS", value_name = "FIRST-LAST", default_value = "8000-8100")]
    #[arg(value_parser = port_range)]
    #[serde(skip)]
    tunnel_ports: RangeInclusive<u16>,

    /// The maximum number of tunnels from each neighbour, and also to each [default: 100, but the tunnels to one
    /// neighbour leave a quarter of --tunnel-ports to the others]
    #[arg(long, env = "FLETCH_TUNNELS_PER_NEIGHBOUR", value_name = "N")]
    tunnels_per_neighbour: Option<NonZeroUsize>,

    /// Close a tunnel, or a connection in a tunnel, that has carried no data for this long
    #[arg(long, env = "FLETCH_TUNNEL_IDLE", value_name = "TIME", default_value = "60s", value_parser = period)]
    #[serde(skip)]
    tunnel_idle: Duration,
}

impl GatewaySettings {
    fn max_exits_per_neighbour(&self) -> usize {
        self.tunnels_per_neighbour.map_or(DEFAULT_TUNNELS_PER_NEIGHBOUR, usize::from)
    }

    /// Each entrance needs a port, so by default one neighbour must leave a quarter of the ports to the others.
    fn max_entrances_per_neighbour(&self) -> usize {
        let ports = self.tunnel_ports.len();
        self.tunnels_per_neighbour.map_or(DEFAULT_TUNNELS_PER_NEIGHBOUR.min(ports - ports / 4), usize::from)
    }
}

struct Gateway {
    context: Data<Context>,
    settings: GatewaySettings,
    /// The TLS configuration of the entrances and the link port. `None` in a cloud on plain HTTP.
    tls: Option<Tls>,
    cloud_index: Arc<Mirror<CloudIndex>>,
    ports: Ports,
    tunnels: Tunnels,
}

/// Returns all of the gateway's HTTP routes: 4.6 and internal.
pub fn routes() -> Routes {
    v4::routes().serve_internal(&OPEN_EXIT, exit::open).serve_internal(&OPEN_ENTRANCE, entrance::open)
}

/// Runs the gateway until the process is told to stop.
pub fn run(settings: Settings, service_settings: GatewaySettings) -> anyhow::Result<()> {
    fletch_server::run(SERVICE, settings, service_settings, routes(), async |context, service_settings| {
        let network = context.settings.network.clone();
        let ports = Ports::new(network.bind(), &service_settings.tunnel_ports, network.endpoint_flags.port_offset);
        let gateway = Data::new(Gateway {
            ports: ports.context("with --port-offset, the last of --tunnel-ports is above 65535")?,
            cloud_index: Arc::new(context.mirror()?),
            tunnels: Tunnels::default(),
            settings: service_settings,
            tls: Tls::of(&context.tls_identity)?,
            context,
        });
        if gateway.tls.is_some() {
            let address = SocketAddr::new(network.bind(), network.endpoints().offset_port(Service::GATEWAY_LINK_PORT));
            actix_rt::spawn(exit::serve_links(
                gateway.clone(),
                pump::Listener::new(listen(address)?, exit::MAX_UNIDENTIFIED)?,
            ));
            log::info!("listening for the gateways of neighbours on {address}");
        }
        Ok(gateway)
    })
}

impl Gateway {
    fn require_tls(&self) -> Result<&Tls> {
        self.tls.as_ref().ok_or_else(|| Error::Invalid("a cloud on plain HTTP has no key and no tunnels".into()))
    }

    fn public_key(&self) -> Result<String> {
        self.require_tls()?;
        let tls_identity = self.context.tls_identity.now();
        let (_, credentials) = tls_identity.tls()?;
        credentials.public_key_base64().map_err(|error| Error::Unavailable(error.to_string()))
    }

    async fn accept(&self, socket: TcpStream) -> Option<(Stream, Connection)> {
        self.tls.as_ref()?.accept(socket).await
    }
}

/// Refuses another tunnel if the neighbour already has `max` of the `open` ones. Pass either the entrances or the exits
/// as `open`.
fn require_capacity<'a>(
    neighbour: Id<Cloud>,
    open: impl Iterator<Item = &'a Shared<Tunnel>>,
    max: usize,
) -> Result<()> {
    if open.filter(|tunnel| tunnel.endpoint.neighbour.id == neighbour).count() >= max {
        return Err(Error::Invalid(format!("a neighbour may have at most {max} tunnels here")));
    }
    Ok(())
}

fn port_range(text: &str) -> Result<RangeInclusive<u16>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first @ 1..), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err("write the first and the last port, such as 8000-8100"),
    }
}
