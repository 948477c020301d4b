//! TLS set-up and typed calls to an Arrowhead cloud.
//!
//! A [`Client`] calls the operations of `fletch_api` as one system, at its [`Endpoints`] and over a [`Transport`]. The
//! [`tls`] module sets up connections to other servers, such as a provider or a neighbour cloud.

mod call;
mod client;
mod endpoints;
mod error;
pub mod tls;
mod transport;

pub use call::PreparedCall;
pub use client::Client;
pub use endpoints::Endpoints;
pub use error::{Error, RefusedCall, Result};
pub use transport::Transport;
