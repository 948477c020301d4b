//! What every Fletch service shares: settings, TLS, callers, routes, peers, logs and health.
//!
//! A service declares its [`Routes`], each with who may call it and what it does, and hands them to [`run`] with its
//! state.

mod addressing;
mod announce;
pub mod answer;
mod caller;
mod client;
mod context;
mod extract;
mod health;
pub mod http;
mod lifecycle;
mod logging;
mod matching;
mod metrics;
pub mod probe;
mod refusals;
mod routes;
pub mod settings;
mod shared_routes;
pub mod signature;
mod standing;
mod tls_identity;

pub use addressing::Addressing;
pub use caller::{Access, Caller};
pub use client::{Callback, CallbackHost, Dialled, Dialler, Peer, PlainHttp, holder_of};
pub use context::Context;
pub use extract::{Form, Forms, Listed, OptionalForm, PathId, PathNames, PathText, Query, RawBody, TargetSystem};
pub use lifecycle::{exit_code, main, repeat, run, stop_signal, stop_with_stdin};
pub use routes::{ApiVersion, Description, Endpoint, Routes};
pub use standing::LiveStanding;
pub use tls_identity::{Derived, LiveTlsIdentity, TlsIdentity};
