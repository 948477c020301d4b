//! TLS set-up and calls to an Arrowhead cloud.
//!
//! A [`Client`] calls the services at its [`Endpoints`] as one system, over a [`Transport`]. The [`tls`] module sets up
//! connections to other servers, such as a provider or a neighbour cloud.

mod call;
mod client;
mod endpoints;
mod error;
pub mod tls;
mod transport;

pub use call::{Call, query};
pub use client::Client;
pub use endpoints::Endpoints;
pub use error::{Error, RefusedCall, Result};
pub use transport::Transport;
