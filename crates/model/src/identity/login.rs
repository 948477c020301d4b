//! Arrowhead 5's identities, which log in with a password, and their sessions.

use std::net::IpAddr;
use std::num::NonZeroU32;

use super::proof::{LoginProof, PasswordId, Proof};
use super::subject::Principal;
use crate::names::{Generation, SystemName};
use crate::record::{Kind, Shared};
use crate::table::Table;
use crate::time::Timestamp;
use crate::{Error, Result};

/// An Arrowhead 5 account with which a system or an operator logs in.
#[derive(Debug, Clone, PartialEq)]
pub struct Identity {
    pub name: SystemName,
    /// The hash as a PHC string, which names its own algorithm and costs. This is `None` if the password was revoked.
    pub password_hash: Option<String>,
    pub is_operator: bool,
    pub created_by: SystemName,
    /// The manager who last wrote this identity.
    pub updated_by: SystemName,
}

impl Identity {
    /// Returns the lookup key for `name`. Names that differ only in letter case are one identity.
    pub fn key_of(name: &SystemName) -> String {
        name.as_str().to_ascii_lowercase()
    }

    /// Returns the proof that a login with the current password gives, or `None` if the password was revoked.
    pub(crate) fn login_proof(&self) -> Option<LoginProof> {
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

/// The identities that the authentication service keeps in memory.
#[derive(Default)]
pub struct IdentityIndex {
    pub identities: Table<Identity>,
}

impl IdentityIndex {
    /// Finds the identity of this name, ignoring letter case.
    pub fn find(&self, name: &SystemName) -> Option<&Shared<Identity>> {
        self.identities.group(&Identity::key_of(name)).first()
    }
}

/// A password in clear text. The type can be neither printed nor serialised, so that a password does not leak.
#[derive(Clone)]
pub struct Password(String);

impl Password {
    const MAX_LENGTH: usize = 63;

    /// Trims the whitespace around `text`, and fails unless 1 to 63 characters are left.
    pub fn new(text: &str) -> Result<Self> {
        let text = text.trim();
        if !(1..=Self::MAX_LENGTH).contains(&text.chars().count()) {
            return Err(Error::Malformed(format!("a password must have 1 to {} characters", Self::MAX_LENGTH)));
        }
        Ok(Self(text.to_owned()))
    }

    /// Returns the password in UTF-8, for hashing.
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

/// The name that a caller claims, and the password that is to prove it.
pub struct Login {
    pub name: SystemName,
    pub password: Password,
}

/// A manager's request to create or update an identity.
pub struct Enrolment {
    pub login: Login,
    pub is_operator: bool,
}

/// A login session. An identity has at most one, apart from those of an operator's commands.
/// The time of the login is the record's `created_at`.
pub struct Session {
    /// The identity as it is now, not as it was at the login.
    pub holder: Principal,
    /// The proof of the password that was used, and of the certificate that came with the login.
    pub proof: Proof,
    pub expires_at: Timestamp,
}

/// One login attempt. The name need not belong to an identity, so that a refusal does not reveal which names exist.
#[derive(Clone)]
pub struct Attempt {
    pub name: SystemName,
    pub source: IpAddr,
    /// Whether the name belongs to an identity, and the password is that identity's.
    pub is_right: bool,
}

/// The limit on recent failed logins for one name. All addresses together may fail ten times as often as one address,
/// so one address cannot lock the others out.
#[derive(Clone, Copy)]
pub struct FailureLimit {
    /// The number of recent failures after which one IP address is refused.
    pub from_one_source: NonZeroU32,
}

impl FailureLimit {
    const ALL_SOURCES_FACTOR: usize = 10;

    /// Whether another attempt is allowed, given the name's recent failures from this address and from all addresses.
    pub fn allows_another(self, from_this_source: usize, from_all: usize) -> bool {
        let limit = self.from_one_source.get() as usize;
        from_this_source < limit && from_all < limit.saturating_mul(Self::ALL_SOURCES_FACTOR)
    }
}
