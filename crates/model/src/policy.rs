//! Arrowhead 5's policies, and the decisions made from them. Nothing is allowed without a policy.
//!
//! A policy holds names, not ids: nothing that it names has to exist, and no deletion in the registry removes it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::bridge::{Bridge, PolicyQuestion, records};
use crate::names::{CloudId, Generation, OperationName, ServiceName, SystemName};
use crate::permission::{Permission, Target};
use crate::record::Kind;
use crate::registry::{Metadata, System};
use crate::requirement::Requirement;
use crate::rules::Rulebook;
use crate::table::Table;
use crate::{Error, Result, quoted};

#[derive(Debug, Clone, PartialEq)]
pub struct Policy {
    pub key: PolicyKey,
    pub terms: Terms,
    pub description: Option<String>,
    pub created_by: SystemName,
}

impl Kind for Policy {
    const NOUN: &'static str = "policy";
    type Group = Target;

    fn group(&self) -> Target {
        self.key.target.clone()
    }

    fn generation(&self) -> Generation {
        Generation::V5
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.key.to_string())
    }
}

/// What clients call a policy's instance id: `PR|LOCAL|Boiler|SERVICE_DEF|pressure`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct PolicyKey {
    pub level: Level,
    pub target: Target,
}

/// Who made a policy. Where both have, management's counts and the provider's does not.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantNames,
)]
#[strum(ascii_case_insensitive)]
pub enum Level {
    #[strum(serialize = "PROVIDER")]
    Provider,
    #[strum(serialize = "MGMT")]
    Management,
}

impl Level {
    fn prefix(self) -> &'static str {
        match self {
            Self::Provider => "PR",
            Self::Management => "MGMT",
        }
    }
}

impl PolicyKey {
    /// The cloud is one part or two, so the key is read from both ends.
    pub fn from_v5(text: &str) -> Result<Self> {
        let malformed = || {
            let example = "PR|LOCAL|Provider|SERVICE_DEF|service";
            Error::Malformed(format!("{} is no policy id: write it like {example}, or with MGMT first", quoted(text)))
        };
        let (prefix, rest) = text.split_once('|').ok_or_else(malformed)?;
        let [name, kind, provider, cloud] = rest.rsplitn(4, '|').collect::<Vec<_>>()[..] else {
            return Err(malformed());
        };
        let mut levels = [Level::Provider, Level::Management].into_iter();
        Ok(Self {
            level: levels.find(|level| level.prefix().eq_ignore_ascii_case(prefix.trim())).ok_or_else(malformed)?,
            target: Target {
                provider: SystemName::from_v5(provider)?,
                name: ServiceName::from_v5(name)?,
                kind: kind.trim().parse().map_err(|_| malformed())?,
                cloud: CloudId::from_v5(cloud)?,
            },
        })
    }
}

impl fmt::Display for PolicyKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Target { provider, name, kind, cloud } = &self.target;
        write!(f, "{}|{cloud}|{provider}|{kind}|{name}", self.level.prefix())
    }
}

/// Who may use which operation. This is stored as JSON, so its names must not change.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    /// For every operation that `scoped` does not name.
    pub default: Audience,
    pub scoped: BTreeMap<OperationName, Audience>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Audience {
    All,
    /// Admits only these very spellings.
    Whitelist(BTreeSet<SystemName>),
    /// Bans these names in any letter case.
    Blacklist(BTreeSet<SystemName>),
    /// The systems whose metadata in the registry meets this.
    Metadata(Requirement),
}

impl Terms {
    /// The audience that refuses, and its operation if it has its own. To ask without a scope is to ask for all.
    fn refusing(
        &self,
        scope: Option<&OperationName>,
        admits: impl Fn(&Audience) -> bool,
    ) -> Option<(Option<&OperationName>, &Audience)> {
        let (default, named) = ((None, &self.default), |(name, audience)| (Some(name), audience));
        let refuses = |(_, audience): &(_, &Audience)| !admits(audience);
        match scope {
            Some(scope) => Some(self.scoped.get_key_value(scope).map_or(default, named)).filter(refuses),
            None => [default].into_iter().chain(self.scoped.iter().map(named)).find(refuses),
        }
    }
}

/// Why a permission is not given.
pub enum Objection<'a> {
    NoPolicy,
    Excluded { level: Level, scope: Option<&'a OperationName>, audience: &'a Audience },
}

/// All that authorization control decides by: 4.6's rules, and Arrowhead 5's policies.
#[derive(Default)]
pub struct Policybook {
    pub rulebook: Rulebook,
    pub policies: Table<Policy>,
}

impl Policybook {
    pub fn allows(&self, permission: &Permission) -> bool {
        self.objection_to(permission).is_none()
    }

    pub fn objection_to(&self, permission: &Permission) -> Option<Objection<'_>> {
        self.objection(permission, |requirement| requirement.is_met_by(self.metadata_of(&permission.consumer)))
    }

    /// What the policies allow a 4.6 consumer, under its bridged name. One that does not cross is allowed nothing.
    pub fn allowed_to_guest(&self, bridge: Bridge, question: PolicyQuestion) -> Result<Vec<Target>> {
        let directory = &self.rulebook.directory;
        let system = directory.require_system(&question.consumer)?;
        let Some(name) = bridge.name_of(directory, system) else { return Ok(Vec::new()) };
        let guest = records::system(system, name);
        Ok(question.targets.into_iter().filter(|target| self.objection_to_guest(&guest, target).is_none()).collect())
    }

    /// `guest` is a 4.6 consumer as Arrowhead 5 sees it.
    pub fn objection_to_guest(&self, guest: &System, target: &Target) -> Option<Objection<'_>> {
        let permission = Permission { consumer: guest.name.clone(), target: target.clone(), scope: None };
        self.objection(&permission, |requirement| requirement.is_met_by_text(guest.metadata.as_ref()))
    }

    fn objection(&self, permission: &Permission, meets: impl Fn(&Requirement) -> bool) -> Option<Objection<'_>> {
        let Permission { consumer, target, scope } = permission;
        let Some(policy) = self.policies.group(target).iter().max_by_key(|policy| policy.key.level) else {
            return Some(Objection::NoPolicy);
        };
        let refusing = policy.terms.refusing(scope.as_ref(), |audience| match audience {
            Audience::All => true,
            Audience::Whitelist(names) => names.contains(consumer),
            Audience::Blacklist(names) => !names.iter().any(|name| name.is_spelling_of(consumer)),
            // A local system's metadata says nothing about its namesake in another cloud.
            Audience::Metadata(requirement) => target.cloud.is_local() && meets(requirement),
        });
        refusing.map(|(scope, audience)| Objection::Excluded { level: policy.key.level, scope, audience })
    }

    fn metadata_of(&self, system: &SystemName) -> Option<&Metadata> {
        self.rulebook.directory.systems.group(&(Generation::V5, system.clone())).first()?.metadata.as_ref()
    }
}
