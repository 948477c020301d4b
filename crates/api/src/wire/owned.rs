//! Listing and removing owned records: the subscriptions, locks, tokens and the like that keep acting for an identity.
//! These routes are Fletch's own, and are the same in both generations.

use fletch_model::authorization::owned::{Owned, OwnedFilter, OwnedKind};
use fletch_model::identity::revocation::{HolderName, KeyId};
use fletch_model::names::SystemName;
use fletch_model::record::Id;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::schema::OneOf;
use super::{Number, Text};

/// The query parameters that select the records which act on an identity's behalf, such as its subscriptions, locks and
/// tokens. A record must match every parameter that is given.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct OwnedQuery {
    /// Selects the records that depend on this system, in any spelling of its name.
    pub name: Text,
    #[schemars(with = "OneOf<OwnedKind>")]
    pub kind: Text,
    /// Selects the record with this id. Each kind has its own ids, so `kind` must be given too.
    pub id: Number,
}

impl OwnedQuery {
    /// Builds the filter for a listing. Fails if `id` is given without `kind`.
    pub fn filter(&self) -> Result<OwnedFilter> {
        let kind = self.kind.choice("kind")?;
        let id = self.id.given().map(|_| self.id.required_id::<Owned>("id").map(Id::number)).transpose()?;
        if id.is_some() && kind.is_none() {
            return Err(Error::Malformed("id: each kind has ids of its own, so give the kind too".into()));
        }
        Ok(OwnedFilter { name: self.name.optional("name", HolderName::parse)?, kind, id })
    }

    /// Builds the filter for a removal. The query must name a system or a single record, so that a forgotten parameter
    /// does not remove everybody's records.
    pub fn filter_for_removal(&self) -> Result<OwnedFilter> {
        let filter = self.filter()?;
        if filter.name.is_none() && filter.id.is_none() {
            return Err(Error::missing("name, or kind and id,"));
        }
        Ok(filter)
    }
}

/// The owned records that a query has selected.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct OwnedListView {
    pub owned: Vec<OwnedView>,
}

/// A stored record that keeps acting for a system, such as a subscription, a lock or a token.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct OwnedView {
    pub kind: OwnedKind,
    /// The record's id, which is unique within its kind.
    pub id: i64,
    /// The system that the record acts for, or `null` if that system belongs to a neighbouring cloud.
    pub owner: Option<SystemName>,
    /// What the record is for, in words.
    pub detail: String,
    /// The id of the key that created the record, if its creator presented a certificate.
    pub key: Option<KeyId>,
    /// When the record expires, or `null` if it does not.
    pub until: Option<String>,
}

impl OwnedListView {
    /// Builds the view of each owned record, in the same order.
    pub fn new(all: Vec<Owned>) -> Self {
        let view = |Owned { kind, id, owner, proof, detail, until, .. }| OwnedView {
            kind,
            id,
            owner,
            detail,
            key: proof.certificate.map(|certificate| certificate.key),
            until: until.map(|end| end.to_string()),
        };
        Self { owned: all.into_iter().map(view).collect() }
    }
}
