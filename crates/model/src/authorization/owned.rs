//! Stored items that act later on behalf of an identity, such as subscriptions, locks and tokens.
//!
//! Each item ends with the key, password or right that created it. The operator can list and remove them all.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::decision::Standing;
use crate::identity::proof::{Actor, Proof};
use crate::identity::revocation::HolderName;
use crate::names::SystemName;
use crate::time::Timestamp;

/// The kind of a stored item that acts later on behalf of an identity. The API and the command line use the same
/// kebab-case names.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::Display,
    strum::EnumString,
    strum::VariantArray,
    strum::VariantNames,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
pub enum OwnedKind {
    PushSubscription,
    /// A push that was triggered and has not started.
    Push,
    EventSubscription,
    /// The events that wait for one subscriber.
    EventQueue,
    /// The events of one publisher that wait for any subscriber.
    PublishedEvents,
    Lock,
    Login,
    Token,
}

impl OwnedKind {
    /// Every kind, in the order of declaration.
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;
}

/// A stored item that acts later on behalf of an identity, such as a subscription, a lock or a token.
#[derive(Debug, Clone)]
pub struct Owned {
    pub kind: OwnedKind,
    /// Identifies the item among those of the same kind.
    pub id: i64,
    /// The system that the item acts for. `None` for a neighbour's system, which has no name in this cloud.
    pub owner: Option<SystemName>,
    /// The other systems whose revocation ends the item, such as the provider and the requester of a token.
    pub others: Vec<SystemName>,
    /// The credentials with which the item was created.
    pub proof: Proof,
    /// A description of the item's purpose, for people to read.
    pub detail: String,
    /// When the item expires, if it does.
    pub until: Option<Timestamp>,
}

impl Owned {
    /// Whether the item depends on a system or certificate of this name, in any spelling.
    pub(crate) fn depends_on(&self, name: &HolderName) -> bool {
        self.systems().any(|system| name.covers(system))
            || self.proof.certificate.as_ref().is_some_and(|certificate| certificate.name == *name)
    }

    /// Whether a name, key or password that the item depends on has been revoked or changed.
    pub fn is_invalidated(&self, standing: &Standing) -> bool {
        let creator = Actor { name: None, proof: self.proof.clone() };
        self.systems().map(Actor::named).chain([creator]).any(|actor| standing.admit(actor).is_err())
    }

    fn systems(&self) -> impl Iterator<Item = &SystemName> {
        self.owner.iter().chain(&self.others).chain(self.proof.login.as_ref().map(|login| &login.name))
    }
}

/// Selects [`Owned`] items. An item must match every field that is set.
#[derive(Debug, Clone, Default)]
pub struct OwnedFilter {
    pub name: Option<HolderName>,
    pub kind: Option<OwnedKind>,
    pub id: Option<i64>,
}

impl OwnedFilter {
    /// A filter for all items that depend on this name.
    pub fn of(name: HolderName) -> Self {
        Self { name: Some(name), ..Self::default() }
    }

    /// Whether the item matches every field of the filter that is set.
    pub fn admits(&self, owned: &Owned) -> bool {
        self.name.as_ref().is_none_or(|name| owned.depends_on(name))
            && self.kind.is_none_or(|kind| kind == owned.kind)
            && self.id.is_none_or(|id| id == owned.id)
    }
}
