//! Arrowhead 5's policies. Nothing is allowed without a policy.
//!
//! A policy holds names, not ids: nothing that it names has to exist, and no deletion in the registry removes it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::permission::Target;
use super::rules::RuleIndex;
use crate::names::{CloudId, Generation, OperationName, ServiceName, SystemName};
use crate::record::{Kind, Shared};
use crate::registry::requirement::Requirement;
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
    Serialize,
    Deserialize,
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
    /// The registered systems whose [trusted](crate::authorization::decision::MetadataTrust) metadata meets this.
    Metadata(Requirement),
}

impl Terms {
    /// Who may use this operation. Without an operation, that is the default audience.
    pub fn audience(&self, operation: Option<&OperationName>) -> &Audience {
        operation.and_then(|operation| self.scoped.get(operation)).unwrap_or(&self.default)
    }

    /// Whether a list of names keeps the consumer from this operation. Without an operation, every list counts.
    pub fn exclude_by_name(&self, consumer: &SystemName, operation: Option<&OperationName>) -> bool {
        match operation {
            Some(_) => self.audience(operation).excludes_by_name(consumer),
            None => self.scoped.values().chain([&self.default]).any(|audience| audience.excludes_by_name(consumer)),
        }
    }

    /// Whether these terms are sure to admit nobody, to any operation, whom `other` refuses.
    pub fn are_within(&self, other: &Self) -> bool {
        let mut operations = self.scoped.keys().chain(other.scoped.keys()).map(Some).chain([None]);
        operations.all(|operation| self.audience(operation).is_within(other.audience(operation)))
    }
}

impl Audience {
    /// Whether this is a list of names that keeps the consumer out.
    pub fn excludes_by_name(&self, consumer: &SystemName) -> bool {
        match self {
            Self::Whitelist(names) => !names.contains(consumer),
            Self::Blacklist(names) => names.iter().any(|name| name.is_spelling_of(consumer)),
            Self::All | Self::Metadata(_) => false,
        }
    }

    fn is_within(&self, other: &Self) -> bool {
        match (self, other) {
            (_, Self::All) => true,
            (Self::Whitelist(names), Self::Metadata(_)) => names.is_empty(),
            (Self::Whitelist(names), _) => !names.iter().any(|name| other.excludes_by_name(name)),
            (Self::Blacklist(_), Self::Blacklist(banned)) => banned.iter().all(|name| self.excludes_by_name(name)),
            _ => self == other,
        }
    }
}

/// All that authorization control decides by: 4.6's rules, and Arrowhead 5's policies.
#[derive(Default)]
pub struct PolicyIndex {
    pub rule_index: RuleIndex,
    pub policies: Table<Policy>,
}

impl PolicyIndex {
    /// The policy that counts: management's, or else the provider's own.
    pub fn policy_on(&self, target: &Target) -> Option<&Shared<Policy>> {
        self.policies.group(target).iter().max_by_key(|policy| policy.key.level)
    }
}
