//! How a service proves its identity and verifies that of others. Both change while the service runs: its own
//! certificate is renewed, and other certificates are revoked.

pub(crate) mod expiry;
pub(crate) mod renewal;

use std::sync::Arc;

use fletch_client::Transport;
use fletch_model::identity::revocation::Revocation;
use fletch_model::table::Table;
use fletch_model::{Error, Result};
use fletch_pki::{Credentials, Trust};
use fletch_storage::Mirror;
use parking_lot::RwLock;

/// What a program uses to prove its own identity and to verify that of others, at one point in time.
#[derive(Clone)]
pub enum TlsIdentity {
    /// Mutual TLS. `trust` verifies peers, and `credentials` holds the program's own certificate and key.
    Tls { trust: Trust, credentials: Credentials },
    /// Plain HTTP. Clients are not checked, and the services authenticate to each other with a shared secret.
    Plain { secret: String },
}

impl TlsIdentity {
    /// The URL scheme: `https` or `http`.
    pub fn scheme(&self) -> &'static str {
        match self {
            Self::Tls { .. } => "https",
            Self::Plain { .. } => "http",
        }
    }

    /// How the program connects to servers. The shared secret is not part of that.
    pub fn transport(&self) -> Transport {
        match self.clone() {
            Self::Tls { trust, credentials } => Transport::MutualTls { trust, credentials },
            Self::Plain { .. } => Transport::PlainHttp,
        }
    }

    /// The program's own certificate and key, or `None` over plain HTTP.
    pub fn credentials(&self) -> Option<&Credentials> {
        self.tls().ok().map(|(_, credentials)| credentials)
    }

    /// Returns the trust and the credentials. Fails over plain HTTP.
    pub fn tls(&self) -> Result<(&Trust, &Credentials)> {
        match self {
            Self::Tls { trust, credentials } => Ok((trust, credentials)),
            Self::Plain { .. } => Err(Error::Invalid("a cloud on plain HTTP has no certificate and no key".into())),
        }
    }
}

/// The [`TlsIdentity`] of a running service, kept up to date with renewals and revocations.
///
/// The revocations are used here only to refuse the servers that the service connects to. Every other check uses the
/// [standing](crate::LiveStanding).
#[derive(Clone)]
pub struct LiveTlsIdentity(Arc<Live>);

struct Live {
    scheme: &'static str,
    revocations: Option<Mirror<Table<Revocation>>>,
    /// The current identity, and the version of the revocations that it includes.
    current: RwLock<(Arc<TlsIdentity>, u64)>,
}

impl LiveTlsIdentity {
    pub(crate) fn new(tls_identity: TlsIdentity, revocations: Option<Mirror<Table<Revocation>>>) -> Self {
        Self(Arc::new(Live {
            scheme: tls_identity.scheme(),
            revocations,
            current: RwLock::new((tls_identity.into(), 0)),
        }))
    }

    /// Wraps an identity that never changes, for a program that is not one of the cloud's services.
    pub fn fixed(tls_identity: TlsIdentity) -> Self {
        Self::new(tls_identity, None)
    }

    /// The URL scheme: `https` or `http`.
    pub fn scheme(&self) -> &'static str {
        self.0.scheme
    }

    /// Returns the current identity, which includes every revocation up to the database's last confirmation. The same
    /// `Arc` is returned until something changes.
    pub fn now(&self) -> Arc<TlsIdentity> {
        let Live { revocations, current, .. } = &*self.0;
        let known = current.read().clone();
        let Some(mirror) = revocations.as_ref().filter(|mirror| mirror.version() != known.1) else { return known.0 };
        let mut current = current.write();
        let version = mirror.version();
        if let TlsIdentity::Tls { trust, credentials } = &*current.0
            && version != current.1
        {
            let revoked = mirror.as_last_confirmed().of_both_generations().map(|record| record.value.clone()).collect();
            let trust = trust.clone().with_revocations(revoked);
            *current = (TlsIdentity::Tls { trust, credentials: credentials.clone() }.into(), version);
        }
        current.0.clone()
    }

    /// Builds a value from the identity with `build`, to be rebuilt whenever the identity changes. Fails if the first
    /// call of `build` fails.
    pub fn derive<T>(
        &self,
        build: impl Fn(&TlsIdentity) -> anyhow::Result<T> + Send + Sync + 'static,
    ) -> anyhow::Result<Derived<T>> {
        let source = self.now();
        let built = RwLock::new((Arc::new(build(&source)?), source));
        Ok(Derived { tls_identity: self.clone(), build: Box::new(build), built })
    }

    fn set_credentials(&self, credentials: Credentials) {
        let mut current = self.0.current.write();
        if let TlsIdentity::Tls { trust, .. } = &*current.0 {
            current.0 = TlsIdentity::Tls { trust: trust.clone(), credentials }.into();
        }
    }
}

/// A value that is built from a service's TLS identity and rebuilt when that changes, such as a TLS acceptor.
pub struct Derived<T> {
    tls_identity: LiveTlsIdentity,
    build: Box<Build<T>>,
    built: RwLock<(Arc<T>, Arc<TlsIdentity>)>,
}

type Build<T> = dyn Fn(&TlsIdentity) -> anyhow::Result<T> + Send + Sync;

impl<T> Derived<T> {
    /// Returns the value, rebuilding it first if the TLS identity has changed.
    pub fn get(&self) -> Result<Arc<T>> {
        let source = self.tls_identity.now();
        if let (value, built_from) = &*self.built.read()
            && Arc::ptr_eq(built_from, &source)
        {
            return Ok(value.clone());
        }
        let unusable = |error| Error::Unavailable(format!("the service cannot use its certificate: {error}"));
        let value = Arc::new((self.build)(&source).map_err(unusable)?);
        *self.built.write() = (value.clone(), source);
        Ok(value)
    }
}
