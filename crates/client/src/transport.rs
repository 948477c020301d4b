//! The choice between mutual TLS and plain HTTP.

use fletch_pki::{Credentials, Trust};

/// How a client connects to the servers of its cloud.
#[derive(Clone)]
pub enum Transport {
    /// Mutual TLS. `trust` verifies the server, and `credentials` holds the client's own certificate and key.
    MutualTls { trust: Trust, credentials: Credentials },
    /// Plain HTTP, on which neither side is verified.
    PlainHttp,
}

impl Transport {
    /// The trust that verifies servers, or `None` over plain HTTP.
    pub fn trust(&self) -> Option<&Trust> {
        match self {
            Self::MutualTls { trust, .. } => Some(trust),
            Self::PlainHttp => None,
        }
    }

    pub fn scheme(&self) -> &'static str {
        match self {
            Self::MutualTls { .. } => "https",
            Self::PlainHttp => "http",
        }
    }
}
