//! The console: a web page on loopback, through which a browser does what the operator's commands do.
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

use std::net::SocketAddr;
use std::time::Instant;

use actix_web::middleware::from_fn;
use actix_web::web::{self, Data, ServiceConfig};
use serde_json::Value;

use self::api::OpenApiDocument;
use self::connection::Connection;
pub use self::session_guard::LINK_LIFETIME;
use self::session_guard::SessionGuard;
use crate::Connector;

/// The console as an actix-web application. Its clones share the sessions and the connection to the cloud.
#[derive(Clone)]
pub struct Console {
    session_guard: Data<SessionGuard>,
    connection: Data<Connection>,
    openapi: Data<OpenApiDocument>,
}

impl Console {
    /// Connects to the cloud, for a console that is served at `address`. The page's API reference shows the `openapi`
    /// document.
    ///
    /// Wrong credentials are an error. A cloud that is down is only a warning, and a later request connects to it.
    pub async fn open(address: SocketAddr, connector: Connector, openapi: Value) -> anyhow::Result<Self> {
        Ok(Self {
            session_guard: Data::new(SessionGuard::new(address)),
            connection: Data::new(Connection::open(connector).await?),
            openapi: Data::new(OpenApiDocument(openapi)),
        })
    }

    /// Registers the page, its API and their guards in `app`.
    pub fn configure(&self, app: &mut ServiceConfig) {
        let site = web::scope("").wrap(from_fn(guard::own_origin));
        let site = site.configure(api::configure).default_service(web::to(files::serve));
        app.app_data(self.session_guard.clone())
            .app_data(self.connection.clone())
            .app_data(self.openapi.clone())
            .service(site);
    }

    /// Returns the URL of a new single-use link to the page, and invalidates the previous link.
    pub fn new_link(&self) -> anyhow::Result<String> {
        self.session_guard.new_link(Instant::now())
    }
}
