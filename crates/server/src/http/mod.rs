//! A service's HTTP servers: its API ports, and the plain-HTTP port for probes and metrics.

mod body;
mod connection;
mod cors;
mod guard;
pub(crate) mod handler;
pub(crate) mod handshake;
mod outgoing;
pub(crate) mod quota;
mod router;
mod tls;

use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};
use std::time::Duration;

use actix_http::HttpService;
use actix_server::{Server, ServerBuilder};
use actix_service::{Service, ServiceFactoryExt, apply_fn_factory, fn_service, map_config};
use actix_web::App;
use actix_web::dev::AppConfig;
use actix_web::middleware::NormalizePath;
use actix_web::web::{Data, ServiceConfig};
use anyhow::anyhow;
use fletch_api::operation::Access;
use fletch_client::tls::KEEP_ALIVE;
use rustix::process::{Resource as Limit, getrlimit};
use tokio::net::TcpStream;

pub(crate) use connection::Certificate;
pub use connection::{Connection, Stream};
pub use tls::Tls;

use self::quota::{Capacities, Client, Resource};
use crate::context::Context;
use crate::health;
use crate::routes::Routes;

/// The timeout for a TLS handshake, and separately for the head of a connection's first request.
const STALL_TIMEOUT: Duration = Duration::from_secs(10);
/// How long the server delays a close, so that a client that is still sending its body can read the refusal.
const LINGER: Duration = Duration::from_secs(2);
/// How long a stopping service works on the requests in hand.
pub const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(20);
/// How many connections may wait to be accepted. With the default of 128, devices that all start at once would have to
/// retry for seconds.
const BACKLOG: i32 = 8192;
/// The connection limit of a port that has few clients, such as the one for probes.
const SMALL_PORT_MAX_CONNECTIONS: usize = 1024;

/// Binds the service's ports and starts the server. When `stop` completes, the server finishes the requests in progress
/// and ends.
pub(crate) fn start<S: Send + Sync + 'static>(
    context: &Data<Context>,
    routes: &Routes,
    state: Data<S>,
    stop: impl Future<Output = ()> + Send + 'static,
) -> anyhow::Result<Server> {
    let network = &context.settings.network;
    let serving = &context.settings.serving;
    let first_port = context.service.standard_port();
    // A neighbour cloud is known by its key, so a foreign certificate is no fault on a port that neighbours call.
    let counts_untrusted = !routes.endpoints().any(|endpoint| matches!(endpoint.access, Access::Neighbours));
    let tls = Tls::of(&context.tls_identity)?.map(|tls| Tls { counts_untrusted, ..tls });
    let open_files = getrlimit(Limit::Nofile).current;
    // A quarter of the file descriptors is left for the database and for calls to other services.
    let allowed_by_files = open_files.and_then(|files| usize::try_from(files / 4 * 3).ok()).unwrap_or(usize::MAX);
    let max_connections = allowed_by_files.min(serving.max_connections as usize);
    let mut builder = Server::build().workers(serving.workers()).max_concurrent_connections(usize::MAX);
    for port in context.service.standard_ports() {
        let address = SocketAddr::new(network.bind(), network.endpoints().offset_port(port));
        let shared = context.clone();
        let routes = routes.clone();
        let state = state.clone();
        builder = serve_up_to(max_connections, builder, listen(address)?, tls.clone(), move |app| {
            let app = app.app_data(shared.clone()).app_data(state.clone());
            let side_port = Some(port).filter(|port| *port != first_port);
            let add_routes = |app: &mut ServiceConfig| router::configure(app, &routes, &shared, side_port);
            if !shared.settings.serving.allowed_origins.is_empty() {
                cors::serve_listed_origins(app, shared.clone(), add_routes);
            }
            add_routes(app);
        })?;
        log::info!("listening on {}://{address}", context.tls_identity.scheme());
    }
    let shared = context.clone();
    let health_address = SocketAddr::new(network.health_bind(), network.endpoints().health_port(context.service));
    let builder =
        serve(builder, listen(health_address)?, None, move |app| health::configure(app.app_data(shared.clone())))?;

    if !context.is_secure() {
        let risk =
            if context.authentication.is_some() { "passwords can be intercepted" } else { "no caller is checked" };
        log::warn!("speaking plain HTTP: {risk}, and nothing is encrypted");
    }
    Ok(builder.shutdown_signal(stop).shutdown_timeout(SHUTDOWN_TIMEOUT.as_secs()).run())
}

/// Binds a listener with a large backlog. If the port is in use, the error says what to do about it.
pub fn listen(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let with_backlog = |listener| Ok(rustix::net::listen(&listener, BACKLOG).map(|()| listener)?);
    TcpListener::bind(address).and_then(with_backlog).map_err(|error| match error.kind() {
        ErrorKind::AddrInUse => {
            anyhow!("port {} is in use; stop what holds it, or choose a --port-offset", address.port())
        }
        _ => anyhow!("cannot listen on {address}: {error}"),
    })
}

/// Serves an actix-web application on `listener`, for a port that has few clients. Actix's `HttpServer` is not used,
/// because it cannot report a failed handshake.
pub fn serve(
    builder: ServerBuilder,
    listener: TcpListener,
    tls: Option<Tls>,
    configure: impl Fn(&mut ServiceConfig) + Clone + Send + 'static,
) -> std::io::Result<ServerBuilder> {
    serve_up_to(SMALL_PORT_MAX_CONNECTIONS, builder, listener, tls, configure)
}

fn serve_up_to(
    max_connections: usize,
    builder: ServerBuilder,
    listener: TcpListener,
    tls: Option<Tls>,
    configure: impl Fn(&mut ServiceConfig) + Clone + Send + 'static,
) -> std::io::Result<ServerBuilder> {
    let capacities = Capacities::new(max_connections);
    let stopping = builder.graceful_shutdown_signal();
    builder.listen(listener.local_addr()?.to_string(), listener, move || {
        let tls = tls.clone();
        let stopping = stopping.clone();
        let cloud = tls.as_ref().map(|tls| tls.cloud.clone());
        let capacity = capacities.of_clients.clone();
        let shared = capacities.clone();
        let app = App::new().wrap(NormalizePath::trim()).configure(&configure);
        let http = HttpService::build()
            .keep_alive(KEEP_ALIVE)
            .client_request_timeout(STALL_TIMEOUT)
            .client_disconnect_timeout(LINGER)
            .graceful_shutdown_signal(move || {
                let stopping = stopping.clone();
                async move { stopping.notified().await }
            })
            .on_connect_ext(move |stream: &connection::Stream, data| {
                data.insert(Connection::new(stream, cloud.as_ref(), &shared));
            })
            .h1(map_config(app, |()| AppConfig::default()));
        let accept = move |socket| handshake::accept(socket, tls.clone());
        // A connection beyond the limit is closed before its handshake costs anything.
        apply_fn_factory(fn_service(accept).and_then(http.map_err(drop)), move |socket: TcpStream, service| {
            let account = socket.peer_addr().ok().map(|peer| capacity.account(Client::At(peer.ip())));
            let charge = account.and_then(|account| account.take(Resource::Connections, 1).ok());
            let serving = charge.map(|charge| (charge, service.call(socket)));
            async move {
                let (_charge, serving) = serving.ok_or(())?;
                serving.await
            }
        })
    })
}
