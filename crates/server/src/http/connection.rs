//! A client's connection, and the identity that its certificate proves. The certificate is read once per connection.
//! Only its expiry is checked again on each use.

use std::cell::Cell;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Instant;

use actix_web::HttpRequest;
use fletch_model::identity::revocation::Holder;
use fletch_model::identity::subject::Principal;
use fletch_model::names::{CloudName, SystemName};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result, quoted};
use openssl::ssl::SslRef;
use openssl::x509::{X509, X509VerifyResult};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_openssl::SslStream;

use super::quota::{Account, Capacities, Client};
use crate::tls_identity::expiry::Expiries;

/// What the server knows about one client connection: its certificate, and the account that its usage is charged to.
pub struct Connection {
    pub(super) opened: Instant,
    certificate: Result<Arc<Certificate>>,
    /// The certificate that the client presented, whether or not it is trusted.
    presented: Option<X509>,
    is_expiry_checked: Cell<bool>,
    pub(crate) account: Arc<Account>,
}

/// A certificate that this cloud has signed.
#[derive(Debug)]
pub struct Certificate {
    common_name: String,
    pub holder: Holder,
    has_profile: bool,
    v4_name: Result<SystemName>,
    v5_principal: Result<Principal>,
    expires_at: i64,
}

impl Connection {
    pub(super) fn new(stream: &Stream, cloud: Option<&CloudName>, capacities: &Capacities) -> Self {
        let certificate = match (stream.ssl(), cloud) {
            (Some(ssl), Some(cloud)) => Certificate::read(ssl, cloud).map(Arc::new),
            _ => Err(Error::Unidentified("plain HTTP carries no certificate".into())),
        };
        let client = match certificate.as_deref() {
            Ok(Certificate { holder, .. }) => Client::Named { name: holder.name.to_string(), key: holder.key.clone() },
            Err(_) => Client::At(stream.socket().peer_addr().map_or(Ipv4Addr::UNSPECIFIED.into(), |peer| peer.ip())),
        };
        let is_service = certificate.as_ref().is_ok_and(|certificate| certificate.holder.name.belongs_to_a_service());
        let capacity = if is_service { &capacities.of_services } else { &capacities.of_clients };
        Self {
            opened: Instant::now(),
            certificate,
            presented: stream.ssl().and_then(SslRef::peer_certificate),
            is_expiry_checked: Cell::new(false),
            account: capacity.account(client),
        }
    }

    /// Returns the connection on which `request` arrived.
    pub fn of(request: &HttpRequest) -> Result<&Self> {
        request.conn_data().ok_or_else(|| Error::Unidentified("nothing is known of this connection".into()))
    }

    /// The client's name as 4.6 reads it from the certificate. Fails unless the certificate is trusted and unexpired.
    pub fn v4_name(&self) -> Result<SystemName> {
        self.certificate()?.v4_name.clone()
    }

    /// The client's name and role as Arrowhead 5 reads them from the certificate. Fails unless the certificate is
    /// trusted and unexpired.
    pub fn v5_principal(&self) -> Result<Principal> {
        self.certificate()?.v5_principal.clone()
    }

    /// The client's certificate, if this cloud signed it. The certificate may have expired or been revoked since.
    pub(crate) fn signed_certificate(&self) -> Option<Arc<Certificate>> {
        self.certificate.as_ref().ok().cloned()
    }

    /// The public key, in Base64, with which the client signed the handshake. The signature is verified even if the
    /// certificate is not trusted.
    pub fn proven_key(&self) -> Option<String> {
        fletch_pki::public_key_base64(self.presented.as_ref()?).ok()
    }

    /// The holder of the client's certificate, if this cloud signed the certificate. The certificate may have been
    /// revoked since.
    pub fn holder(&self) -> Option<&Holder> {
        self.certificate.as_ref().ok().map(|certificate| &certificate.holder)
    }

    pub(super) fn check_expiry_once(&self, expiries: &Expiries) {
        if let Some(presented) = &self.presented
            && self.certificate.is_ok()
            && !self.is_expiry_checked.replace(true)
        {
            expiries.check(presented);
        }
    }

    pub(super) fn has_profile(&self) -> bool {
        self.certificate.as_ref().is_ok_and(|certificate| certificate.has_profile)
    }

    /// Whether this cloud has signed the client's certificate with the operator's profile.
    pub(crate) fn has_operator_profile(&self) -> bool {
        let principal = self.certificate.as_ref().ok().and_then(|certificate| certificate.v5_principal.as_ref().ok());
        principal.is_some_and(|principal| principal.is_operator)
    }

    /// Returns the trusted certificate unless it has expired. A connection or a resumed session may outlast its
    /// certificate.
    fn certificate(&self) -> Result<&Certificate> {
        let certificate = self.certificate.as_ref().map_err(Error::clone)?;
        if certificate.has_expired() {
            return Err(Error::Unidentified(format!(
                "the certificate {} has expired",
                quoted(&certificate.common_name)
            )));
        }
        Ok(certificate)
    }
}

impl Certificate {
    /// The certificate's name as 4.6 reads it, provided that the certificate has not expired and that Arrowhead 5 reads
    /// it as `name`.
    pub fn v4_spelling_of(&self, name: &SystemName) -> Option<SystemName> {
        if self.has_expired() {
            return None;
        }
        let (label, _) = self.common_name.split_once('.')?;
        if SystemName::from_v5(label).as_ref() == Ok(name) { SystemName::from_v4(label).ok() } else { None }
    }

    fn has_expired(&self) -> bool {
        Timestamp::now().seconds() > self.expires_at
    }

    fn read(ssl: &SslRef, cloud: &CloudName) -> Result<Self> {
        let refuse = |problem: String| {
            let issuer = cloud.common_name();
            let name = cloud.common_name_of("<system>");
            Error::Unidentified(format!(
                "{problem}; this cloud needs a certificate named {name} and signed by {issuer}"
            ))
        };
        let unreadable = |error: fletch_pki::Error| refuse(format!("the client certificate cannot be used: {error}"));
        let certificate = ssl.peer_certificate().ok_or_else(|| refuse("no client certificate was shown".into()))?;
        let subject = fletch_pki::subject(&certificate).map_err(unreadable)?;
        let verdict = ssl.verify_result();
        if verdict != X509VerifyResult::OK {
            let name = quoted(&subject.common_name);
            return Err(refuse(format!("the certificate {name} is not trusted ({})", verdict.error_string())));
        }
        let expires_at = fletch_pki::expires_at(&certificate).map_err(unreadable)?;
        Ok(Self {
            holder: fletch_pki::holder(&certificate).map_err(unreadable)?,
            has_profile: subject.profile.is_some(),
            v4_name: subject.v4_name(cloud),
            v5_principal: subject.v5_principal(cloud),
            common_name: subject.common_name,
            expires_at,
        })
    }
}

/// An accepted connection, with or without TLS.
pub type Stream = Box<dyn ByteStream>;

/// A byte stream that gives access to its TCP socket and, if it has one, its TLS session.
pub trait ByteStream: AsyncRead + AsyncWrite + Unpin {
    /// The TLS session, or `None` over plain HTTP.
    fn ssl(&self) -> Option<&SslRef>;
    /// The TCP socket under the stream.
    fn socket(&self) -> &TcpStream;
}

impl ByteStream for TcpStream {
    fn ssl(&self) -> Option<&SslRef> {
        None
    }

    fn socket(&self) -> &TcpStream {
        self
    }
}

impl ByteStream for SslStream<TcpStream> {
    fn ssl(&self) -> Option<&SslRef> {
        Some(SslStream::ssl(self))
    }

    fn socket(&self) -> &TcpStream {
        self.get_ref()
    }
}
