//! The credentials with which a caller was admitted.
//!
//! A record that acts for a caller later stores the caller's proof, and stops working when that proof is no longer
//! valid. The name alone would not be enough: a name is admitted again once it has a new key, while a thief still has
//! the old one.

use serde::{Deserialize, Serialize};

use super::revocation::Holder;
use crate::core_systems::v5::CoreSystem;
use crate::names::SystemName;

/// How the caller of a request was identified and admitted: its certificate, an id of its password (never the password
/// itself), and any management right that a policy gave it. A proof is stored as JSON, so its field names must not
/// change.
///
/// A proof is empty in a cloud on plain HTTP, and in a record from a release that stored no proofs. Then only the
/// caller's name counts.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Proof {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub certificate: Option<Holder>,
    /// Whether the certificate has the operator's profile.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_operator_profile: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub login: Option<LoginProof>,
    /// The delegated right, if the caller used a management route without being an operator.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delegation: Option<Delegation>,
}

impl Proof {
    /// Creates a proof that has only a certificate, or an empty proof for `None`.
    pub fn of_certificate(certificate: Option<Holder>) -> Self {
        Self { certificate, ..Self::default() }
    }

    /// Whether the proof has no certificate, login or delegated right.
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

/// Distinguishes a password from earlier and later ones without revealing anything about it. The id is the random salt
/// of the password's hash.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PasswordId(String);

impl PasswordId {
    /// Takes the salt from a PHC string, which ends in `$salt$hash`.
    pub fn of_hash(hash: &str) -> Option<Self> {
        hash.rsplit('$').nth(1).map(|salt| Self(salt.to_owned()))
    }
}

/// A management operation that a system may use because the management whitelist or a policy allows it.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Delegation {
    /// The system that uses the right.
    pub manager: SystemName,
    /// The core system that is being managed.
    pub system: CoreSystem,
    pub service: String,
    /// The name of the operation. Fletch's own management routes have none, so no policy can delegate them.
    pub operation: Option<String>,
}

/// One party to an access, with what this cloud needs to check that the party is not revoked.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Actor {
    /// The name of a local system. A system of another cloud has none here, because a local system of the same name is
    /// a different system.
    pub name: Option<SystemName>,
    /// The proof of the caller, which may be a manager who acts for the named system.
    pub proof: Proof,
}

impl Actor {
    /// Creates an actor for a local system, with the proof of the caller that acts for it.
    pub fn new(name: &SystemName, proof: &Proof) -> Self {
        Self { name: Some(name.clone()), proof: proof.clone() }
    }

    /// An actor without a proof, for a system that is named in somebody else's request.
    pub fn named(name: &SystemName) -> Self {
        Self { name: Some(name.clone()), proof: Proof::default() }
    }

    /// An actor without a name, known only by the certificate that it presented.
    pub fn holding(certificate: Holder) -> Self {
        Self { name: None, proof: Proof::of_certificate(Some(certificate)) }
    }
}
