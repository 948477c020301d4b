//! Arrowhead 5's identities, which prove themselves by a password, and the sessions that they get for it.

use std::net::IpAddr;
use std::num::NonZeroU32;

use super::proof::{LoginProof, PasswordId, Proof};
use super::subject::Principal;
use crate::names::{Generation, SystemName};
use crate::record::{Kind, Shared};
use crate::table::Table;
use crate::time::Timestamp;
use crate::{Error, Result};

#[derive(Debug, Clone, PartialEq)]
pub struct Identity {
    pub name: SystemName,
    /// A PHC string, which names its own algorithm and costs. A password that was revoked has none.
    pub password_hash: Option<String>,
    pub is_operator: bool,
    pub created_by: SystemName,
    /// The manager who wrote it last.
    pub updated_by: SystemName,
}

impl Identity {
    /// Names that differ only in letter case are one identity.
    pub fn key_of(name: &SystemName) -> String {
        name.as_str().to_ascii_lowercase()
    }

    /// What a login with its present password proves.
    pub fn login_proof(&self) -> Option<LoginProof> {
        Some(LoginProof { name: self.name.clone(), password: PasswordId::of_hash(self.password_hash.as_ref()?)? })
    }
}

impl Kind for Identity {
    const NOUN: &'static str = "identity";

    type Group = String;

    fn group(&self) -> String {
        Self::key_of(&self.name)
    }

    fn generation(&self) -> Generation {
        Generation::V5
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.group())
    }
}

/// What authentication keeps in memory.
#[derive(Default)]
pub struct IdentityIndex {
    pub identities: Table<Identity>,
}

impl IdentityIndex {
    pub fn find(&self, name: &SystemName) -> Option<&Shared<Identity>> {
        self.identities.group(&Identity::key_of(name)).first()
    }
}

/// It can be neither printed nor serialised.
#[derive(Clone)]
pub struct Password(String);

impl Password {
    const MAX_LENGTH: usize = 63;

    /// The blanks around a password are no part of it.
    pub fn new(text: &str) -> Result<Self> {
        let text = text.trim();
        if !(1..=Self::MAX_LENGTH).contains(&text.chars().count()) {
            return Err(Error::Malformed(format!("a password has 1 to {} characters", Self::MAX_LENGTH)));
        }
        Ok(Self(text.to_owned()))
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

/// Who a caller says it is, and its proof.
pub struct Login {
    pub name: SystemName,
    pub password: Password,
}

/// An identity as a manager wants it to be.
pub struct Enrolment {
    pub login: Login,
    pub is_operator: bool,
}

/// An identity has at most one. The time of the login is its record's `created_at`.
pub struct Session {
    /// As the identity is now, and not as it was at the login.
    pub holder: Principal,
    /// The identity's password, and the certificate that came with the login.
    pub proof: Proof,
    pub expires_at: Timestamp,
}

/// One try of a password. The name need not be an identity's, so that a refusal does not tell which names are.
#[derive(Clone)]
pub struct Attempt {
    pub name: SystemName,
    pub source: IpAddr,
}

/// How many recent failures a name may have. One address cannot use up the allowance of all.
#[derive(Clone, Copy)]
pub struct FailureLimit {
    pub from_one_source: NonZeroU32,
}

impl FailureLimit {
    const SOURCES: usize = 10;

    pub fn allows_another(self, from_this_source: usize, from_all: usize) -> bool {
        let most = self.from_one_source.get() as usize;
        from_this_source < most && from_all < most.saturating_mul(Self::SOURCES)
    }
}
