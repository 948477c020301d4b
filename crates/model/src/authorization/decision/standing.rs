//! Who is in good standing. An actor is in good standing if neither its name nor its key is revoked, and the password
//! that it logged in with is still current.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::identity::login::Identity;
use crate::identity::proof::{Actor, LoginProof, PasswordId};
use crate::identity::revocation::{HolderName, Revocation, Revocations};
use crate::names::SystemName;
use crate::table::Table;

/// The records from which the [`Standing`] is computed. Every service mirrors them.
#[derive(Default)]
pub struct StandingRecords {
    pub revocations: Table<Revocation>,
    pub identities: Table<Identity>,
}

/// A snapshot of all revocations and current passwords, which tells who is in good standing.
///
/// A snapshot never changes, so it needs no lock.
#[derive(Default)]
pub struct Standing {
    revocations: Revocations,
    /// The current password of each identity, keyed by [`Identity::key_of`].
    passwords: HashMap<String, PasswordId>,
}

/// Why an actor is not in good standing.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, thiserror::Error)]
pub enum StandingError {
    #[error("the certificate of '{0}' is revoked")]
    KeyRevoked(HolderName),
    #[error("the system '{0}' is revoked")]
    NameRevoked(SystemName),
    #[error("the password of '{0}' has been changed or removed")]
    PasswordEnded(SystemName),
}

impl Standing {
    /// Takes a snapshot of the revocations and current passwords in `records`.
    pub fn of(records: &StandingRecords) -> Self {
        let password = |identity: &Identity| Some((Identity::key_of(&identity.name), identity.login_proof()?.password));
        Self {
            revocations: records.revocations.of_both_generations().map(|record| record.value.clone()).collect(),
            passwords: records.identities.of_both_generations().filter_map(|record| password(record)).collect(),
        }
    }

    /// Checks the actor's key, names and password. Only [`decide`](super::decide) calls this method, so that no access
    /// is allowed without going through `decide`.
    pub(super) fn check(&self, Actor { name, proof }: &Actor) -> Result<(), StandingError> {
        if let Some(certificate) = proof.certificate.as_ref().filter(|holder| self.revocations.refuse(holder)) {
            return Err(StandingError::KeyRevoked(certificate.name.clone()));
        }
        let mut names = name.iter().chain(proof.login.as_ref().map(|login| &login.name));
        if let Some(name) = names.find(|name| self.revocations.is_name_revoked(name)) {
            return Err(StandingError::NameRevoked(name.clone()));
        }
        match &proof.login {
            Some(LoginProof { name, password }) if self.passwords.get(&Identity::key_of(name)) != Some(password) => {
                Err(StandingError::PasswordEnded(name.clone()))
            }
            _ => Ok(()),
        }
    }
}

/// A standing that knows only revocations and no passwords, for a tool that checks systems by name.
impl From<Revocations> for Standing {
    fn from(revocations: Revocations) -> Self {
        Self { revocations, passwords: HashMap::new() }
    }
}
