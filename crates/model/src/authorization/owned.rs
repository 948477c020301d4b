//! What acts later for an identity. Each such thing ends with the key, password or right that created it, and the
//! operator can list and remove them all.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::decision::Standing;
use crate::identity::proof::{Actor, Proof};
use crate::identity::revocation::HolderName;
use crate::names::SystemName;
use crate::time::Timestamp;

/// The names in kebab case are those on the wire and on the command line.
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
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;
}

/// One stored thing that acts later.
#[derive(Debug, Clone)]
pub struct Owned {
    pub kind: OwnedKind,
    /// Tells it from the others of its kind.
    pub id: i64,
    /// The system that it acts for. A neighbour's system has no name in this cloud.
    pub owner: Option<SystemName>,
    /// The other systems that it ends with, such as the provider and the requester of a token.
    pub others: Vec<SystemName>,
    pub proof: Proof,
    /// What it is for, in words.
    pub detail: String,
    pub until: Option<Timestamp>,
}

impl Owned {
    /// Whether it rests on any spelling of this name.
    pub fn rests_on(&self, name: &HolderName) -> bool {
        self.systems().any(|system| name.covers(system))
            || self.proof.certificate.as_ref().is_some_and(|certificate| certificate.name == *name)
    }

    /// Whether a name, key or password that it rests on has lost its standing.
    pub fn has_lapsed(&self, standing: &Standing) -> bool {
        let creator = Actor { name: None, proof: self.proof.clone() };
        self.systems().map(Actor::named).chain([creator]).any(|actor| standing.admit(actor).is_err())
    }

    fn systems(&self) -> impl Iterator<Item = &SystemName> {
        self.owner.iter().chain(&self.others).chain(self.proof.login.as_ref().map(|login| &login.name))
    }
}

/// Chooses among the things that act later. A thing must have every value that is given.
#[derive(Debug, Clone, Default)]
pub struct OwnedFilter {
    pub name: Option<HolderName>,
    pub kind: Option<OwnedKind>,
    pub id: Option<i64>,
}

impl OwnedFilter {
    pub fn of(name: HolderName) -> Self {
        Self { name: Some(name), ..Self::default() }
    }

    pub fn admits(&self, owned: &Owned) -> bool {
        self.name.as_ref().is_none_or(|name| owned.rests_on(name))
            && self.kind.is_none_or(|kind| kind == owned.kind)
            && self.id.is_none_or(|id| id == owned.id)
    }
}
