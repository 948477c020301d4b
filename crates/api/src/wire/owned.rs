//! Listing and removing what acts later for an identity. These routes are Fletch's own, and alike in both generations.

use fletch_model::authorization::owned::{Owned, OwnedFilter, OwnedKind};
use fletch_model::identity::revocation::{HolderName, KeyId};
use fletch_model::names::SystemName;
use fletch_model::record::Id;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::schema::OneOf;
use super::{Number, Text};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct OwnedQuery {
    /// Only what rests on this system, in any spelling of its name.
    name: Text,
    #[schemars(with = "OneOf<OwnedKind>")]
    kind: Text,
    /// It needs a `kind`.
    id: Number,
}

impl OwnedQuery {
    pub fn filter(&self) -> Result<OwnedFilter> {
        let kind = self.kind.choice("kind")?;
        let id = self.id.given().map(|_| self.id.required_id::<Owned>("id").map(Id::number)).transpose()?;
        if id.is_some() && kind.is_none() {
            return Err(Error::Malformed("id: each kind has ids of its own, so give the kind too".into()));
        }
        Ok(OwnedFilter { name: self.name.optional("name", HolderName::parse)?, kind, id })
    }

    /// A removal has to name a system or one thing, so that a forgotten parameter does not remove everybody's.
    pub fn filter_for_removal(&self) -> Result<OwnedFilter> {
        let filter = self.filter()?;
        if filter.name.is_none() && filter.id.is_none() {
            return Err(Error::missing("name, or kind and id,"));
        }
        Ok(filter)
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct OwnedListView {
    pub owned: Vec<OwnedView>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct OwnedView {
    pub kind: OwnedKind,
    pub id: i64,
    /// Absent for a system of a neighbour.
    pub owner: Option<SystemName>,
    pub detail: String,
    /// The key that created it, if a certificate was shown.
    pub key: Option<KeyId>,
    pub until: Option<String>,
}

impl OwnedListView {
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
