//! What every Fletch service shares: settings, TLS, callers, routes, peers, logs and health.
//!
//! A service joins each of its operations to a [`Handler`] in a table of [`Routes`], and hands the table to [`run`]
//! with its state.

mod addressing;
mod announce;
mod caller;
pub mod changes;
mod client;
mod clock;
mod contacts;
mod context;
mod health;
pub mod http;
mod lifecycle;
mod logging;
mod matching;
mod metrics;
mod own_database;
mod panics;
pub mod probe;
mod refusals;
mod replica;
mod routes;
pub mod settings;
mod shared_routes;
mod standing;
mod timing;
mod tls_identity;
mod trace;
mod unfinished_move;

pub use addressing::Addressing;
pub use caller::Caller;
pub use client::{Callback, CallbackHost, OutgoingStream, Peer, PlainHttp, StreamConnector, holder_of};
pub use clock::Clock;
pub use context::Context;
pub use http::handler::Handler;
pub use lifecycle::{exit_code, main, repeat, run, stop_signal, stop_with_stdin};
pub use logging::stderr;
pub use metrics::{ByLabel, counters_by};
pub use own_database::DatabaseKind;
pub use routes::Routes;
pub use standing::LiveStanding;
pub use tls_identity::{Derived, LiveTlsIdentity, TlsIdentity};
pub use unfinished_move::UnfinishedMove;
