//! Selectors, which describe members, and the access between the members of two selectors.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::sync::Arc;

use super::{Inventory, Label, LabelKey, Labels, Member, MemberName, Role, ServiceReference};
use crate::names::{Generation, OperationName};
use crate::record::Shared;
use crate::{Error, Result};

/// The maximum length of an access's key, in bytes. PostgreSQL cannot index much more.
const MAX_KEY_SIZE: usize = 2000;

/// A description of some members: one member's name, or labels that must all hold.
#[derive(Debug, Clone, PartialEq)]
pub enum Selector {
    Member(MemberName),
    /// At least one label.
    Labels(Labels),
}

impl Selector {
    /// Parses a name, or `key=value` pairs that are joined by commas.
    pub fn parse(text: &str) -> Result<Self> {
        if !Self::has_labels(text) {
            return MemberName::parse(text).map(Self::Member);
        }
        Labels::new(text.split(',').map(Label::parse).collect::<Result<Vec<_>>>()?).map(Self::Labels)
    }

    /// Reads a selector without validating it. Use this for a selector that was parsed before it was stored.
    pub fn from_stored(text: &str) -> Self {
        if !Self::has_labels(text) {
            return Self::Member(MemberName::from_stored(text));
        }
        let pairs = text.split(',').map(|label| label.split_once('=').unwrap_or((label, "")));
        Self::Labels(Labels::from_stored(pairs.map(|(key, value)| Label::from_stored(key, value)).collect()))
    }

    /// Whether `text` is written as labels, and not as a name.
    pub fn has_labels(text: &str) -> bool {
        text.contains('=')
    }

    /// Whether this selector selects `member`.
    pub fn selects(&self, member: &Member) -> bool {
        match self {
            Self::Member(name) => member.name.is_written_as(name.as_str()),
            Self::Labels(labels) => labels.iter().all(|label| member.labels.contains(label)),
        }
    }

    /// Returns one of the [terms](Member::terms) that every selected member has. Permits are indexed by it.
    pub(crate) fn first_term(&self) -> Arc<str> {
        match self {
            Self::Member(name) => name.letters().clone(),
            Self::Labels(labels) => labels.iter().next().map(|label| label.term().clone()).unwrap_or_default(),
        }
    }

    /// Returns a text that is equal for the selectors that differ only in spelling.
    fn key(&self) -> String {
        match self {
            Self::Member(name) => name.letters().to_string(),
            Self::Labels(_) => self.to_string().to_lowercase(),
        }
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Member(name) => name.fmt(f),
            Self::Labels(labels) => Vec::from_iter(labels.iter().map(Label::to_string)).join(",").fmt(f),
        }
    }
}

/// One side of an [`Access`].
#[derive(Debug, Clone, Copy, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Side {
    Consumer,
    Provider,
}

/// The access of some members to a service of some others. A permit gives it, and a check asks about it.
#[derive(Debug, Clone, PartialEq)]
pub struct Access {
    pub consumers: Selector,
    pub providers: Selector,
    pub service: ServiceReference,
    /// The only operation that the access is about. A 4.6 service has no operations, so it needs `None`.
    pub operation: Option<OperationName>,
    /// The keys of the labels that a consumer and its provider must both have, with equal values.
    pub same: BTreeSet<LabelKey>,
}

/// Some consumers and some providers, each of which is linked to each of the others.
#[derive(Default)]
pub struct LinkedGroup<'a> {
    pub consumers: Vec<&'a Shared<Member>>,
    pub providers: Vec<&'a Shared<Member>>,
}

impl Access {
    /// Returns the selector of one side.
    pub fn selector(&self, side: Side) -> &Selector {
        match side {
            Side::Consumer => &self.consumers,
            Side::Provider => &self.providers,
        }
    }

    /// Whether `member` is a system that the selector of `side` selects.
    pub fn selects(&self, side: Side, member: &Member) -> bool {
        member.role == Role::System && self.selector(side).selects(member)
    }

    /// Whether this access is about `consumer`'s use of `provider`.
    pub fn links(&self, consumer: &Member, provider: &Member) -> bool {
        let is_shared =
            |key: &LabelKey| consumer.labels.get(key.as_str()).is_some_and(|label| provider.labels.contains(label));
        self.selects(Side::Consumer, consumer)
            && self.selects(Side::Provider, provider)
            && self.same.iter().all(is_shared)
    }

    /// Returns the labels of `member` that the other side must have too, or `None` if it lacks one.
    pub(crate) fn shared_terms<'a>(&self, member: &'a Member) -> Option<Vec<&'a str>> {
        self.same.iter().map(|key| Some(&**member.labels.get(key.as_str())?.term())).collect()
    }

    /// Returns every pair that this access links, as one group for each set of values that the two sides share.
    pub fn linked_groups<'a>(&self, inventory: &'a Inventory) -> Vec<LinkedGroup<'a>> {
        let mut groups = HashMap::<_, LinkedGroup>::new();
        for side in [Side::Consumer, Side::Provider] {
            for member in inventory.selected(self.selector(side)) {
                let Some(shared) = self.shared_terms(member).filter(|_| self.selects(side, member)) else { continue };
                let group = groups.entry(shared).or_default();
                match side {
                    Side::Consumer => group.consumers.push(member),
                    Side::Provider => group.providers.push(member),
                }
            }
        }
        let mut groups = Vec::from_iter(groups.into_values());
        groups.retain(|group| !group.consumers.is_empty() && !group.providers.is_empty());
        groups.sort_by_key(|group| group.consumers[0].id);
        groups
    }

    /// Counts the pairs of members that this access links.
    pub fn count_pairs(&self, inventory: &Inventory) -> usize {
        self.linked_groups(inventory).iter().map(|group| group.consumers.len() * group.providers.len()).sum()
    }

    /// Whether this access has the selectors and the service of `other`, and at least its limits.
    pub fn is_part_of(&self, other: &Self) -> bool {
        self.consumers.key() == other.consumers.key()
            && self.providers.key() == other.providers.key()
            && self.service.letters() == other.service.letters()
            && self.same.is_superset(&other.same)
            && (other.operation.is_none() || self.operation == other.operation)
    }

    /// Returns this access, unless it is too long to be stored.
    pub fn within_size_limit(self) -> Result<Self> {
        if self.key().len() > MAX_KEY_SIZE {
            let fault = format!("the selectors, names and keys of a permit or a check exceed {MAX_KEY_SIZE} bytes");
            return Err(Error::Malformed(fault));
        }
        Ok(self)
    }

    /// Returns a text that is equal for the accesses that differ only in spelling. The text is stored.
    ///
    /// The service is spelt as in Arrowhead 5, where `steam-pressure` is `steamPressure`, and `steampressure` is not.
    pub(super) fn key(&self) -> String {
        let Self { consumers, providers, service, operation, same } = self;
        let same = Vec::from_iter(same.iter().map(LabelKey::as_str));
        let service = service.names_in(Generation::V5);
        serde_json::json!([consumers.key(), providers.key(), service, operation, same]).to_string()
    }

    /// Describes the access as a sentence with `verb`, such as "kind=panel may use temperature of kind=sensor".
    pub fn sentence(&self, verb: &str) -> String {
        let Self { consumers, providers, service, operation, same } = self;
        let operation = operation.as_ref().map(|name| format!("the operation {name} of ")).unwrap_or_default();
        let keys = Vec::from_iter(same.iter().map(LabelKey::as_str)).join(" and ");
        let within = if same.is_empty() { "" } else { " with the same " };
        format!("{consumers} {verb} {operation}{service} of {providers}{within}{keys}")
    }
}
