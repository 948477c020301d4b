//! What a caller has shown to be admitted.
//!
//! Whatever acts later for that caller stores its proof, and ends with it. A name is admitted again when it gets a new
//! key, and a thief still has the old one, so the name alone is not enough.

use serde::{Deserialize, Serialize};

use super::revocation::Holder;
use crate::core_systems::v5::CoreSystem;
use crate::names::SystemName;

/// The certificate, password and delegated right of one request. It is stored as JSON, so its names must not change.
///
/// A proof is empty in a cloud on plain HTTP, and in a record that is older than proofs. Then only the name counts.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Proof {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub certificate: Option<Holder>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub login: Option<LoginProof>,
    /// Present if the caller used a management route without being an operator.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delegation: Option<Delegation>,
}

impl Proof {
    pub fn of_certificate(certificate: Option<Holder>) -> Self {
        Self { certificate, ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// The identity that logged in, and the password that it used.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LoginProof {
    pub name: SystemName,
    pub password: PasswordId,
}

/// Tells a password from the ones before and after it, and says nothing about it: it is the random salt of its hash.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PasswordId(String);

impl PasswordId {
    /// Reads a PHC string, which ends in `$salt$hash`.
    pub fn of_hash(hash: &str) -> Option<Self> {
        hash.rsplit('$').nth(1).map(|salt| Self(salt.to_owned()))
    }
}

/// A management operation that a system may use by the management whitelist or by a policy.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Delegation {
    pub manager: SystemName,
    pub system: CoreSystem,
    pub service: String,
    /// Fletch's own management routes have no operation, so no policy delegates them.
    pub operation: Option<String>,
}

/// One side of an access, as far as its standing is this cloud's concern.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Actor {
    /// A system of another cloud has no name here: a local system of the same name is somebody else.
    pub name: Option<SystemName>,
    /// The proof of whoever asked. That may be a manager who acts for the named system.
    pub proof: Proof,
}

impl Actor {
    pub fn new(name: &SystemName, proof: &Proof) -> Self {
        Self { name: Some(name.clone()), proof: proof.clone() }
    }

    /// A system that has shown nothing, because somebody else speaks of it.
    pub fn named(name: &SystemName) -> Self {
        Self { name: Some(name.clone()), proof: Proof::default() }
    }

    /// Whoever has shown this certificate.
    pub fn holding(certificate: Holder) -> Self {
        Self { name: None, proof: Proof::of_certificate(Some(certificate)) }
    }
}
