//! `fletch console`: serving the console on loopback, and printing the links that open it.

use std::io::BufRead;
use std::net::{Ipv4Addr, TcpListener};

use actix_web::dev::Server;
use anyhow::Context;
use fletch_admin::console::{Console, LINK_LIFETIME};
use fletch_server::http::serve;
use fletch_server::stop_signal;

use crate::remote::Remote;
use crate::{openapi, output};

#[derive(clap::Args)]
pub struct Settings {
    /// The port on 127.0.0.1 to serve the page on [default: any free port]
    #[arg(long, env = "FLETCH_CONSOLE_PORT", value_name = "N", value_parser = clap::value_parser!(u16).range(1024..))]
    port: Option<u16>,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch console`, which prints a single-use link and serves the page until a stop signal arrives.
pub fn run(Settings { port, remote }: Settings) -> anyhow::Result<()> {
    let address = (Ipv4Addr::LOCALHOST, port.unwrap_or_default());
    let listener = TcpListener::bind(address).with_context(|| format!("cannot listen on port {}", address.1))?;
    actix_rt::System::new().block_on(async {
        let console = Console::open(listener.local_addr()?, remote.connector(), openapi::document()).await?;
        let builder = Server::build().workers(1).shutdown_signal(stop_signal()?);
        let served = console.clone();
        let server = serve(builder, listener, None, move |app| served.configure(app))?;
        print_link(&console)?;
        output::line("Press Enter for a new link, and Ctrl-C to stop.")?;
        std::thread::spawn(move || print_links_on_request(&console));
        Ok(server.run().await?)
    })
}

/// Prints a new link for each line on standard input. Only the user who started the console can write to that.
fn print_links_on_request(console: &Console) -> anyhow::Result<()> {
    std::io::stdin().lock().split(b'\n').map_while(Result::ok).try_for_each(|_| print_link(console))
}

/// Prints a new single-use link.
///
/// No browser is started with the link, because every user of this machine could read the browser's arguments.
fn print_link(console: &Console) -> anyhow::Result<()> {
    let link = console.new_link()?;
    let minutes = LINK_LIFETIME.as_secs() / 60;
    output::text(&format!("Open this link. It works once, within {minutes} minutes:\n\n  {link}\n\n"))
}
