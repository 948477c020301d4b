//! Verifying certificates. A cloud accepts only those that descend from its own certificate.
//!
//! The root is not a trust anchor. Many clouds share one root, and the key of Arrowhead's sample root is public.

use std::path::Path;
use std::sync::Arc;

use fletch_model::identity::revocation::Revocations;
use fletch_model::names::CloudName;
use openssl::error::ErrorStack;
use openssl::stack::Stack;
use openssl::x509::store::{X509Store, X509StoreBuilder};
use openssl::x509::verify::{X509VerifyFlags, X509VerifyParam};
use openssl::x509::{X509, X509PurposeId, X509Ref, X509StoreContext};

use crate::{Credentials, Error, Result, certificate, encoding};

/// OpenSSL's default for TLS, which refuses SHA-1 signatures and RSA keys of less than 2048 bits.
const TLS_SECURITY_LEVEL: i32 = 2;

/// What a cloud verifies certificates against: its name, its own certificate as the only trust anchor, and its known
/// revocations.
#[derive(Clone)]
pub struct Trust {
    cloud: CloudName,
    anchor: X509,
    revocations: Arc<Revocations>,
}

impl Trust {
    pub(crate) fn new(anchor: X509) -> Result<Self> {
        Ok(Self { cloud: certificate::cloud_named_by(&anchor)?, anchor, revocations: Arc::default() })
    }

    /// Reads the first certificate in `file` as the trust anchor. It must be a cloud's own certificate.
    pub fn read(file: &Path) -> Result<Self> {
        let (anchor, _) = encoding::read_chain(file)?;
        Self::new(anchor).map_err(|error| Error::unusable(file, error))
    }

    /// Replaces the revocations that [`Self::verify`] checks.
    pub fn with_revocations(self, revocations: Revocations) -> Self {
        Self { revocations: Arc::new(revocations), ..self }
    }

    /// The revocations that [`Self::verify`] checks.
    pub fn revocations(&self) -> &Revocations {
        &self.revocations
    }

    /// The name of the cloud, as its own certificate gives it.
    pub fn cloud(&self) -> &CloudName {
        &self.cloud
    }

    /// Returns the cloud's own certificate.
    pub fn anchor(&self) -> &X509 {
        &self.anchor
    }

    /// Builds the store against which a TLS acceptor verifies its clients. The store does not check revocations.
    pub fn store(&self) -> Result<X509Store> {
        Ok(self.store_builder()?.build())
    }

    /// Checks that `leaf` descends from this cloud's certificate, that both are valid now, and that it is not revoked.
    pub fn verify(&self, leaf: &X509Ref, intermediates: &[X509]) -> Result<()> {
        self.verify_with(&self.store()?, leaf, intermediates)?;
        let holder = certificate::holder(leaf)?;
        if self.revocations.refuse(&holder) {
            return Err(Error::Rejected(format!("the certificate of {} is revoked", holder.name)));
        }
        Ok(())
    }

    /// Like [`Self::verify`], but also checks that the certificate can be used by both a TLS client and a TLS server,
    /// as a service needs.
    pub fn verify_for_service(&self, Credentials { certificate, chain, .. }: &Credentials) -> Result<()> {
        self.verify(certificate, chain)?;
        let purposes = [X509PurposeId::SSL_CLIENT, X509PurposeId::SSL_SERVER];
        purposes.into_iter().try_for_each(|purpose| self.verify_chain(certificate, chain, purpose))
    }

    /// Applies the checks of a TLS handshake to a certificate in the role `purpose`, except the checks on dates.
    pub(crate) fn verify_chain(&self, leaf: &X509Ref, intermediates: &[X509], purpose: X509PurposeId) -> Result<()> {
        let mut rules = X509VerifyParam::new()?;
        rules.set_flags(X509VerifyFlags::NO_CHECK_TIME)?;
        rules.set_purpose(purpose)?;
        rules.set_auth_level(TLS_SECURITY_LEVEL);
        let mut store = self.store_builder()?;
        store.set_param(&rules)?;
        self.verify_with(&store.build(), leaf, intermediates)
    }

    fn store_builder(&self) -> Result<X509StoreBuilder> {
        let mut store = X509StoreBuilder::new()?;
        store.add_cert(self.anchor.clone())?;
        // Without this, OpenSSL ends a chain only at a self-signed certificate.
        store.set_flags(X509VerifyFlags::PARTIAL_CHAIN)?;
        Ok(store)
    }

    fn verify_with(&self, store: &X509Store, leaf: &X509Ref, intermediates: &[X509]) -> Result<()> {
        let failure = X509StoreContext::new()?.init(store, leaf, &*stack_of(intermediates)?, |context| {
            Ok((!context.verify_cert()?).then(|| context.error()))
        })?;
        // A bad signature leaves errors queued on this thread, which its next TLS read would take for its own.
        drop(ErrorStack::get());
        failure.map_or(Ok(()), |failure| {
            Err(Error::Rejected(format!("the cloud {} does not accept the certificate: {failure}", self.cloud)))
        })
    }
}

pub(crate) fn stack_of(certificates: &[X509]) -> Result<Stack<X509>> {
    let mut stack = Stack::new()?;
    for certificate in certificates {
        stack.push(certificate.clone())?;
    }
    Ok(stack)
}
