//! Arrowhead 5's policies. Nothing is allowed without a policy.
//!
//! A policy holds names, not ids: nothing that it names has to exist, and no deletion in the registry removes it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::exception::Exception;
use super::permission::Target;
use super::rules::RuleIndex;
use crate::names::{CloudId, Generation, OperationName, ServiceName, SystemName};
use crate::record::{Kind, Shared};
use crate::registry::requirement::Requirement;
use crate::table::Table;
use crate::{Error, Result, quoted};

/// An Arrowhead 5 authorization policy, which says who may use one target.
#[derive(Debug, Clone, PartialEq)]
pub struct Policy {
    pub key: PolicyKey,
    pub terms: Terms,
    pub description: Option<String>,
    pub created_by: SystemName,
}

impl Policy {
    /// The policy that stands in for a provider's own where it has none. It admits nobody.
    pub fn closed(target: Target) -> Self {
        let created_by = target.provider.clone();
        Self {
            key: PolicyKey { level: Level::Provider, target },
            terms: Terms::nobody(),
            description: None,
            created_by,
        }
    }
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

/// The identifier of a policy. Clients call it the instance id: `PR|LOCAL|Boiler|SERVICE_DEF|pressure`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct PolicyKey {
    pub level: Level,
    pub target: Target,
}

/// Who made a policy. If a target has a policy at both levels, management's applies and the provider's is ignored.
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
    /// Parses a policy's instance id, such as `PR|LOCAL|Boiler|SERVICE_DEF|pressure`.
    ///
    /// The cloud takes up one or two of the parts between the bars, so the text is split from both ends.
    pub fn from_v5(text: &str) -> Result<Self> {
        let malformed = || {
            let example = "PR|LOCAL|Provider|SERVICE_DEF|service";
            Error::Malformed(format!(
                "{} is not a valid policy id: write it like {example}, or with MGMT first",
                quoted(text)
            ))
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

/// The part of a policy that says who may use which operation. Terms are stored as JSON, so the field names must not
/// change.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    /// The audience of every operation that `scoped` does not name.
    pub default: Audience,
    /// The operations that have an audience of their own.
    pub scoped: BTreeMap<OperationName, Audience>,
}

/// The consumers that a policy admits to an operation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Audience {
    All,
    /// Admits only these names, in exactly these spellings.
    Whitelist(BTreeSet<SystemName>),
    /// Admits every consumer except these names, in any letter case.
    Blacklist(BTreeSet<SystemName>),
    /// Admits the registered systems whose [trusted](crate::authorization::decision::MetadataTrust) metadata meets the
    /// requirement.
    Metadata(Requirement),
}

impl Terms {
    /// Who may use this operation. Without an operation, that is the default audience.
    pub fn audience(&self, operation: Option<&OperationName>) -> &Audience {
        operation.and_then(|operation| self.scoped.get(operation)).unwrap_or(&self.default)
    }

    /// Whether a whitelist among these terms has the consumer's name, in any letter case.
    pub fn list(&self, consumer: &SystemName) -> bool {
        self.whitelisted().any(|name| name.is_spelling_of(consumer))
    }

    /// Returns the names on all whitelists of these terms.
    pub(crate) fn whitelisted(&self) -> impl Iterator<Item = &SystemName> {
        let audiences = self.scoped.values().chain([&self.default]);
        audiences
            .filter_map(|audience| if let Audience::Whitelist(names) = audience { Some(names) } else { None })
            .flatten()
    }

    /// Whether these terms ban a consumer by name.
    pub fn have_blacklist(&self) -> bool {
        self.scoped.values().chain([&self.default]).any(|audience| matches!(audience, Audience::Blacklist(_)))
    }

    /// Takes the consumer's name, in any letter case, off every whitelist.
    pub fn unlist(&mut self, consumer: &SystemName) {
        for audience in self.scoped.values_mut().chain([&mut self.default]) {
            if let Audience::Whitelist(names) = audience {
                names.retain(|name| !name.is_spelling_of(consumer));
            }
        }
    }

    /// Takes the consumer's name, in any letter case, off every blacklist.
    pub fn unban(&mut self, consumer: &SystemName) {
        for audience in self.scoped.values_mut().chain([&mut self.default]) {
            if let Audience::Blacklist(names) = audience {
                names.retain(|name| !name.is_spelling_of(consumer));
                if names.is_empty() {
                    *audience = Audience::All;
                }
            }
        }
    }

    /// Whether these terms are certain to be at least as strict as `other`, for every consumer and operation.
    pub fn are_within(&self, other: &Self) -> bool {
        let mut operations = self.scoped.keys().chain(other.scoped.keys()).map(Some).chain([None]);
        operations.all(|operation| self.audience(operation).is_within(other.audience(operation)))
    }
}

impl Audience {
    /// Whether this audience is a whitelist or blacklist that excludes the consumer.
    pub fn excludes_by_name(&self, consumer: &SystemName) -> bool {
        match self {
            Self::Whitelist(names) => !names.contains(consumer),
            Self::Blacklist(names) => names.iter().any(|name| name.is_spelling_of(consumer)),
            Self::All | Self::Metadata(_) => false,
        }
    }

    /// Whether `other` is certain to admit every consumer that this audience admits.
    pub fn is_within(&self, other: &Self) -> bool {
        match (self, other) {
            (_, Self::All) => true,
            (Self::Whitelist(names), Self::Metadata(_)) => names.is_empty(),
            (Self::Whitelist(names), _) => !names.iter().any(|name| other.excludes_by_name(name)),
            (Self::Blacklist(_), Self::Blacklist(banned)) => banned.iter().all(|name| self.excludes_by_name(name)),
            _ => self == other,
        }
    }
}

/// The records that authorization control decides by: 4.6's rules, and Arrowhead 5's policies and exceptions.
#[derive(Default)]
pub struct PolicyIndex {
    pub rule_index: RuleIndex,
    pub policies: Table<Policy>,
    pub exceptions: Table<Exception>,
}

impl PolicyIndex {
    /// The policy that applies to a target: management's if there is one, and otherwise the provider's own.
    pub(crate) fn policy_on(&self, target: &Target) -> Option<&Shared<Policy>> {
        self.policies.group(target).iter().max_by_key(|policy| policy.key.level)
    }

    /// Whether a policy or an exception is about `target`.
    pub(crate) fn has_rights_on(&self, target: &Target) -> bool {
        let next_exception = || self.exceptions.groups((target.clone(), String::new())..).next();
        self.policy_on(target).is_some() || next_exception().is_some_and(|((other, _), _)| other == target)
    }

    /// Returns the scopes on `target` that can each have their own decision for `consumer`: the default scope, and the
    /// operations that the policy or an exception names.
    pub(crate) fn named_operations(&self, target: &Target, consumer: &SystemName) -> BTreeSet<OperationName> {
        let in_policy = self.policy_on(target).into_iter().flat_map(|policy| policy.terms.scoped.keys());
        let in_exceptions = self.exceptions.concerning(target, consumer).iter().flat_map(|each| &each.permission.scope);
        in_policy.chain(in_exceptions).cloned().chain([OperationName::default_scope()]).collect()
    }
}
