//! `fletch console`: a web page on loopback, through which a browser does what the operator's commands do.
//!
//! This process holds the operator's key, and the browser never does. The browser can use only the operations of the
//! `api` module.

mod api;
mod connection;
mod failure;
mod files;
mod guard;
mod overview;
mod rights;
mod session_guard;

use std::io::BufRead;
use std::net::{Ipv4Addr, TcpListener};
use std::time::Instant;

use actix_web::dev::Server;
use actix_web::middleware::from_fn;
use actix_web::web::{self, Data};
use anyhow::Context;
use fletch_server::http::serve;
use fletch_server::stop_signal;

use self::connection::Connection;
use self::session_guard::{LINK_LIFETIME, SessionGuard};
use crate::output;
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    /// The port on 127.0.0.1 to serve the page on [default: any that is free]
    #[arg(long, env = "FLETCH_CONSOLE_PORT", value_name = "N", value_parser = clap::value_parser!(u16).range(1024..))]
    port: Option<u16>,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch console`, which prints a single-use link and serves the page until a stop signal arrives.
pub fn run(Settings { port, remote }: Settings) -> anyhow::Result<()> {
    let address = (Ipv4Addr::LOCALHOST, port.unwrap_or_default());
    let listener = TcpListener::bind(address).with_context(|| format!("cannot listen on port {}", address.1))?;
    let session_guard = Data::new(SessionGuard::new(listener.local_addr()?));
    actix_rt::System::new().block_on(async {
        let connection = Data::new(Connection::open(remote).await?);
        let (builder, shared) = (Server::build().workers(1).shutdown_signal(stop_signal()?), session_guard.clone());
        let server = serve(builder, listener, None, move |app| {
            let site = web::scope("").wrap(from_fn(guard::own_origin));
            let site = site.configure(api::configure).default_service(web::to(files::serve));
            app.app_data(shared.clone()).app_data(connection.clone()).service(site);
        })?;
        print_link(&session_guard)?;
        output::line("Press Enter for a new link, and Ctrl-C to stop.")?;
        std::thread::spawn(move || print_links_on_request(&session_guard));
        Ok(server.run().await?)
    })
}

/// Prints a new link for each line on standard input. Only the user who started the console can write to that.
fn print_links_on_request(session_guard: &SessionGuard) -> anyhow::Result<()> {
    std::io::stdin().lock().split(b'\n').map_while(Result::ok).try_for_each(|_| print_link(session_guard))
}

/// Prints a new single-use link.
///
/// No browser is started with the link, because every user of this machine could read the browser's arguments.
fn print_link(session_guard: &SessionGuard) -> anyhow::Result<()> {
    let (link, minutes) = (session_guard.new_link(Instant::now())?, LINK_LIFETIME.as_secs() / 60);
    output::text(&format!("Open this link. It works once, within {minutes} minutes:\n\n  {link}\n\n"))
}
