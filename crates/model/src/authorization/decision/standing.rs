//! Who is in good standing. An actor is in good standing if neither its name nor its key is revoked, the password
//! that it logged in with is still current, and the inventory admits it. A viewer is admitted only to read.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Denied;
use crate::core_systems::v4::AUTHENTICATION;
use crate::core_systems::{core_services, is_application};
use crate::identity::login::Identity;
use crate::identity::proof::{Actor, LoginProof, PasswordId, Proof};
use crate::identity::revocation::{HolderName, Revocation, Revocations};
use crate::inventory::{Member, Role, ServiceReference};
use crate::names::Generation::{V4, V5};
use crate::names::{ServiceName, SystemName, letters};
use crate::record::Shared;
use crate::registry::catalog::Withheld;
use crate::table::Table;
use crate::time::Timestamp;

/// The records from which the [`Standing`] is computed. Every service mirrors them.
#[derive(Default)]
pub struct StandingRecords {
    pub revocations: Table<Revocation>,
    pub identities: Table<Identity>,
    pub members: Table<Member>,
}

/// Which application systems a cloud admits.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Admitted {
    /// Every system that has a certificate of the cloud.
    #[default]
    AllSystems,
    /// Only members. In a cloud without logins, the name of the authentication service is an application's too.
    MembersOnly { has_logins: bool },
}

/// Tells who is in good standing at one point in time.
///
/// A standing is a snapshot that never changes, so it needs no lock, and is cheap to clone.
#[derive(Clone)]
pub struct Standing {
    snapshot: Arc<Snapshot>,
    now: Timestamp,
}

#[derive(Default)]
struct Snapshot {
    revocations: Revocations,
    /// The current password of each identity, keyed by [`Identity::key_of`].
    passwords: HashMap<String, PasswordId>,
    /// The keys of the identities that are operators.
    operators: HashSet<String>,
    /// The members, by the letters of their names.
    members: HashMap<Arc<str>, Shared<Member>>,
    /// The letters of the services that some member provides.
    reserved_services: HashSet<String>,
    admitted: Admitted,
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
    #[error("the member '{0}' ended at {1}")]
    MemberEnded(String, Timestamp),
    #[error("'{0}' is not in the inventory, and this cloud admits only members")]
    NotMember(SystemName),
    #[error("the certificate of '{0}' only resembles the member '{1}'")]
    LookAlike(HolderName, String),
    #[error("the certificate of '{0}' is an operator's, but the inventory gives that member the role {1}")]
    NotOperator(HolderName, Role),
    #[error("the identity '{0}' is an operator, but the inventory gives that member the role {1}")]
    NotOperatorLogin(SystemName, Role),
    #[error("'{0}' is a viewer, who may only read")]
    Viewer(String),
}

impl StandingError {
    /// How listings mark the records of a system that has this error.
    pub fn withheld(&self) -> Withheld {
        match self {
            Self::KeyRevoked(_) | Self::NameRevoked(_) | Self::PasswordEnded(_) => Withheld::Revoked,
            Self::NotOperator(..) | Self::NotOperatorLogin(..) | Self::Viewer(_) => Withheld::Revoked,
            Self::MemberEnded(..) => Withheld::Ended,
            Self::NotMember(_) | Self::LookAlike(..) => Withheld::NotMember,
        }
    }
}

impl Standing {
    /// Takes a snapshot of `records`, for the time `now`.
    pub fn of(records: &StandingRecords, admitted: Admitted, now: Timestamp) -> Self {
        let StandingRecords { revocations, identities, members } = records;
        let password = |identity: &Identity| Some((Identity::key_of(&identity.name), identity.login_proof()?.password));
        let operators = identities.of_both_generations().filter(|identity| identity.is_operator);
        let provided = members.of_both_generations().flat_map(|member| &member.provides);
        let snapshot = Snapshot {
            revocations: revocations.of_both_generations().map(|record| record.value.clone()).collect(),
            passwords: identities.of_both_generations().filter_map(|record| password(record)).collect(),
            operators: operators.map(|identity| Identity::key_of(&identity.name)).collect(),
            members: members.of_both_generations().map(|each| (each.name.letters().clone(), each.clone())).collect(),
            reserved_services: provided.map(ServiceReference::letters).collect(),
            admitted,
        };
        Self { snapshot: Arc::new(snapshot), now }
    }

    /// Returns the standing that the same records give at the time `now`.
    pub fn at(&self, now: Timestamp) -> Self {
        Self { snapshot: self.snapshot.clone(), now }
    }

    /// The time for which this standing holds.
    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// Finds the member that one of the generations calls `name`.
    pub fn member_called(&self, name: &SystemName) -> Option<&Shared<Member>> {
        self.member_resembling(name.as_str()).filter(|member| member.name.is_read_as(name))
    }

    /// Finds the viewer of whose name `name` is any spelling.
    pub fn viewer_resembling(&self, name: &SystemName) -> Option<&Shared<Member>> {
        self.member_resembling(name.as_str()).filter(|member| member.role == Role::Viewer)
    }

    /// Returns the name whose standing counts for a 4.6 token that names `bearer`. A token has the name on the
    /// consumer's certificate, which may be the other generation's spelling of a member's name.
    pub fn system_behind(&self, bearer: &SystemName) -> SystemName {
        let is_own = |member: &&Shared<Member>| {
            member.name.is_written_as(bearer.as_str()) || member.name.read_in(V5).is_spelling_of(bearer)
        };
        let member = self.member_resembling(bearer.as_str()).filter(is_own);
        member.map_or_else(|| bearer.clone(), |member| member.name.read_in(V4))
    }

    /// Returns the first time at which one of the systems called `names` loses its standing as a member.
    pub fn first_end_of<'a>(&self, names: impl IntoIterator<Item = &'a SystemName>) -> Option<Timestamp> {
        names.into_iter().filter_map(|name| self.member_resembling(name.as_str())?.until).min()
    }

    /// Whether the inventory lets `provider` offer `service`. A service that some member provides, in any spelling, is
    /// reserved for such members. A core system may always offer its own core services.
    pub fn may_offer(&self, provider: &SystemName, service: &ServiceName) -> bool {
        if self.snapshot.reserved_services.is_empty() {
            return true;
        }
        let wanted = letters(service.as_str());
        let provides = |member: &Shared<Member>| member.provides.iter().any(|own| own.letters() == wanted);
        let is_owner_in = |generation| core_services::owners(generation, service).contains(&provider.as_str());
        !self.snapshot.reserved_services.contains(&wanted)
            || self.member_called(provider).is_some_and(provides)
            || [V4, V5].into_iter().any(is_owner_in)
    }

    /// Like [`admit`](Self::admit), but also admits a viewer, who may log in and read.
    pub fn admit_to_read(&self, actor: Actor) -> Result<(), Denied> {
        match self.admit(actor) {
            Err(Denied::Standing(StandingError::Viewer(_))) => Ok(()),
            outcome => outcome,
        }
    }

    /// Checks the actor's key, names, password and membership. Only [`decide`](super::decide) calls this method, so
    /// that no access is allowed without going through `decide`.
    pub(super) fn check(&self, Actor { name, proof }: &Actor) -> Result<(), StandingError> {
        let Snapshot { revocations, passwords, .. } = &*self.snapshot;
        if let Some(certificate) = &proof.certificate {
            if revocations.refuse(certificate) {
                return Err(StandingError::KeyRevoked(certificate.name.clone()));
            }
            if let Some(member) = self.unended_member(certificate.name.as_str())?
                && proof.has_operator_profile
                && member.role != Role::Operator
            {
                return Err(StandingError::NotOperator(certificate.name.clone(), member.role));
            }
        }
        for name in name.iter().chain(proof.login.as_ref().map(|login| &login.name)) {
            if revocations.is_name_revoked(name) {
                return Err(StandingError::NameRevoked(name.clone()));
            }
            self.check_membership(name, proof)?;
        }
        if let Some(LoginProof { name, password }) = &proof.login {
            if passwords.get(&Identity::key_of(name)) != Some(password) {
                return Err(StandingError::PasswordEnded(name.clone()));
            }
            if let Some(member) = self.member_resembling(name.as_str())
                && member.role != Role::Operator
                && self.is_operator_login(name)
            {
                return Err(StandingError::NotOperatorLogin(name.clone(), member.role));
            }
        }
        // This has to be the last check, because `admit_to_read` ignores its error.
        match name.as_ref().and_then(|name| self.viewer_resembling(name)) {
            Some(viewer) => Err(StandingError::Viewer(viewer.name.to_string())),
            None => Ok(()),
        }
    }

    fn check_membership(&self, name: &SystemName, proof: &Proof) -> Result<(), StandingError> {
        // The certificate may be that of a manager who acts for the system.
        let own_certificate = || proof.certificate.as_ref().map(|holder| &holder.name).filter(|own| own.covers(name));
        if let Some(member) = self.unended_member(name.as_str())? {
            let is_member = member.name.is_read_as(name);
            // Another system must not act as the member, and the member must not act as another system, since it would
            // then escape what the operator has said about it.
            if let Some(own) = own_certificate().filter(|own| member.name.is_written_as(own.as_str()) != is_member) {
                return Err(StandingError::LookAlike(own.clone(), member.name.to_string()));
            }
            if is_member {
                return Ok(());
            }
        }
        let Admitted::MembersOnly { has_logins } = self.snapshot.admitted else { return Ok(()) };
        let is_core = !is_application(name) && (has_logins || letters(name.as_str()) != AUTHENTICATION);
        let is_operator = proof.has_operator_profile && own_certificate().is_some() || self.is_operator_login(name);
        if is_core || is_operator { Ok(()) } else { Err(StandingError::NotMember(name.clone())) }
    }

    /// Whether `name` is an Arrowhead 5 name that logs in as an operator.
    fn is_operator_login(&self, name: &SystemName) -> bool {
        self.snapshot.operators.contains(&Identity::key_of(name))
            && SystemName::from_v5(name.as_str()).is_ok_and(|in_v5| in_v5 == *name)
    }

    /// Returns the member that `name` resembles, and fails if that has ended. Like a revocation, an end covers every
    /// spelling of the name.
    fn unended_member(&self, name: &str) -> Result<Option<&Shared<Member>>, StandingError> {
        let Some(member) = self.member_resembling(name) else { return Ok(None) };
        match member.until.filter(|_| member.has_ended(self.now)) {
            Some(end) => Err(StandingError::MemberEnded(member.name.to_string(), end)),
            None => Ok(Some(member)),
        }
    }

    fn member_resembling(&self, name: &str) -> Option<&Shared<Member>> {
        let members = &self.snapshot.members;
        if members.is_empty() { None } else { members.get(letters(name).as_str()) }
    }
}

/// The present standing in a cloud that has revoked nothing and has no members.
impl Default for Standing {
    fn default() -> Self {
        Self { snapshot: Arc::default(), now: Timestamp::now() }
    }
}
