//! How a service proves who it is, and knows who others are. That changes while it runs: its certificate is renewed,
//! and others are revoked.

pub(crate) mod expiry;
pub(crate) mod renewal;

use std::sync::Arc;

use fletch_model::identity::revocation::Revocation;
use fletch_model::table::Table;
use fletch_model::{Error, Result};
use fletch_pki::{Credentials, Trust};
use fletch_storage::Mirror;
use parking_lot::RwLock;

#[derive(Clone)]
pub enum TlsIdentity {
    Tls {
        trust: Trust,
        credentials: Credentials,
    },
    /// Clients are not checked. The services know each other by a secret.
    Plain {
        secret: String,
    },
}

impl TlsIdentity {
    pub fn scheme(&self) -> &'static str {
        match self {
            Self::Tls { .. } => "https",
            Self::Plain { .. } => "http",
        }
    }

    pub fn credentials(&self) -> Option<&Credentials> {
        self.tls().ok().map(|(_, credentials)| credentials)
    }

    pub fn tls(&self) -> Result<(&Trust, &Credentials)> {
        match self {
            Self::Tls { trust, credentials } => Ok((trust, credentials)),
            Self::Plain { .. } => Err(Error::Invalid("a cloud on plain HTTP has no certificate and no key".into())),
        }
    }
}

/// The protection of a running service. It knows the revocations only to refuse the servers that it connects to;
/// everything else asks for the [standing](crate::LiveStanding).
#[derive(Clone)]
pub struct LiveTlsIdentity(Arc<Live>);

struct Live {
    scheme: &'static str,
    revocations: Option<Mirror<Table<Revocation>>>,
    /// With the edition of the revocations that it knows of.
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

    /// For a program that is none of the cloud's services.
    pub fn fixed(tls_identity: TlsIdentity) -> Self {
        Self::new(tls_identity, None)
    }

    pub fn scheme(&self) -> &'static str {
        self.0.scheme
    }

    /// It knows of every revocation up to the database's last confirmation. It is the same value until something changes.
    pub fn now(&self) -> Arc<TlsIdentity> {
        let Live { revocations, current, .. } = &*self.0;
        let known = current.read().clone();
        let Some(mirror) = revocations.as_ref().filter(|mirror| mirror.edition() != known.1) else { return known.0 };
        let mut current = current.write();
        let edition = mirror.edition();
        if let TlsIdentity::Tls { trust, credentials } = &*current.0
            && edition != current.1
        {
            let revoked = mirror.as_last_confirmed().of_both_generations().map(|record| record.value.clone()).collect();
            let trust = trust.clone().refusing(revoked);
            *current = (TlsIdentity::Tls { trust, credentials: credentials.clone() }.into(), edition);
        }
        current.0.clone()
    }

    /// Fails if the value cannot be made now.
    pub fn derive<T>(
        &self,
        make: impl Fn(&TlsIdentity) -> anyhow::Result<T> + Send + Sync + 'static,
    ) -> anyhow::Result<Derived<T>> {
        let source = self.now();
        let made = RwLock::new((Arc::new(make(&source)?), source));
        Ok(Derived { tls_identity: self.clone(), make: Box::new(make), made })
    }

    fn take_up(&self, credentials: Credentials) {
        let mut current = self.0.current.write();
        if let TlsIdentity::Tls { trust, .. } = &*current.0 {
            current.0 = TlsIdentity::Tls { trust: trust.clone(), credentials }.into();
        }
    }
}

/// Something that is made from a service's protection, and is made anew when that has changed.
pub struct Derived<T> {
    tls_identity: LiveTlsIdentity,
    make: Box<Make<T>>,
    made: RwLock<(Arc<T>, Arc<TlsIdentity>)>,
}

type Make<T> = dyn Fn(&TlsIdentity) -> anyhow::Result<T> + Send + Sync;

impl<T> Derived<T> {
    pub fn get(&self) -> Result<Arc<T>> {
        let source = self.tls_identity.now();
        if let (value, made_from) = &*self.made.read()
            && Arc::ptr_eq(made_from, &source)
        {
            return Ok(value.clone());
        }
        let unusable = |error| Error::Unavailable(format!("the service cannot use its certificate: {error}"));
        let value = Arc::new((self.make)(&source).map_err(unusable)?);
        *self.made.write() = (value.clone(), source);
        Ok(value)
    }
}
