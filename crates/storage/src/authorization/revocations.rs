//! Revoked certificates. Authorization control writes them, and every service follows them.

use std::collections::BTreeSet;

use diesel::prelude::*;
use fletch_model::audit::{Action, Right};
use fletch_model::authorization::owned::{Owned, OwnedKind};
use fletch_model::identity::login::Identity;
use fletch_model::identity::revocation::{HolderName, KeyId, Revocation};
use fletch_model::record::{Kind, Record, Shared};

use crate::engine::columns::{from_json, to_json};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::revocations;

impl Transaction<'_> {
    /// Replaces the revocation `old` with `new`, and ends the owned items that this makes invalid. Returns the saved
    /// record and the items that were ended.
    ///
    /// If `new` readmits a name that was completely revoked, the service instances that the name registered and its old
    /// password are removed first, because a thief may control them.
    pub fn save_revocation(
        &mut self,
        old: &Shared<Revocation>,
        new: Revocation,
    ) -> fletch_model::Result<(Shared<Revocation>, Vec<Owned>)> {
        if old.is_total() && !new.is_total() {
            self.clear_before_readmission(old)?;
        }
        let saved = self.update(old, new, &old.name)?;
        Ok((saved, self.end_invalidated(OwnedKind::ALL)?))
    }

    /// Revokes every certificate of each of `names`, and ends the owned items that this makes invalid.
    pub fn revoke_names(&mut self, names: Vec<HolderName>) -> fletch_model::Result<()> {
        if names.is_empty() {
            return Ok(());
        }
        for name in names {
            let old = self.find_or_insert(Revocation::new(name))?;
            if !old.is_total() {
                let new = old.value.clone().with_name_revoked()?;
                self.audit(Action::Revoked, Right::of_revocation(&old, &new))?;
                self.update(&old, new, &old.name)?;
            }
        }
        self.end_invalidated(OwnedKind::ALL).map(drop)
    }

    /// Merges in a revocation from a backup or a plant file. Returns whether anything changed.
    pub fn merge_revocation(&mut self, other: &Revocation) -> fletch_model::Result<bool> {
        let mut old = self.find_or_insert(Revocation::new(other.name.clone()))?;
        let merged = old.value.clone().merged_with(other);
        if merged == old.value {
            return Ok(false);
        }
        self.audit(Action::Revoked, Right::of_revocation(&old, &merged))?;
        // If the name was revoked as a whole and then readmitted, replay both steps, because each ends some items.
        let keeps_a_key = |admitted: &BTreeSet<KeyId>| admitted.iter().any(|key| !merged.refuses(key));
        if merged.successors.is_some() && !old.successors.as_ref().is_some_and(keeps_a_key) {
            old = self.save_revocation(&old, Revocation { successors: Some(BTreeSet::new()), ..merged.clone() })?.0;
        }
        self.save_revocation(&old, merged).map(|_| true)
    }

    /// Prepares to readmit a revoked name, by removing what is tied to the name alone and may be a thief's: its owned
    /// items, the service instances that it registered, and its password.
    fn clear_before_readmission(&mut self, revocation: &Record<Revocation>) -> fletch_model::Result<()> {
        self.end_invalidated(OwnedKind::ALL)?;
        for instance in self.instances_registered_by(&revocation.name)? {
            self.delete(instance)?;
        }
        let identity = self.find::<Identity>(&revocation.name.letters())?;
        // A password that a manager has set since the revocation is not the stolen one.
        if let Some(stolen) = identity.filter(|identity| identity.updated_at <= revocation.updated_at) {
            self.update(&stolen, Identity { password_hash: None, ..stolen.value.clone() }, Identity::NOUN)?;
        }
        Ok(())
    }
}

/// The columns of a [`Revocation`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = revocations, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct RevocationRow {
    name: String,
    keys: String,
    successors: Option<String>,
}

row_of!(revocations, RevocationRow);

impl Stored for Revocation {
    type Row = RevocationRow;

    fn to_row(&self) -> RevocationRow {
        RevocationRow {
            name: self.name.to_string(),
            keys: to_json(&self.keys),
            successors: self.successors.as_ref().map(to_json),
        }
    }

    fn from_row(row: RevocationRow) -> Result<Self> {
        Ok(Self {
            name: HolderName::from_stored(row.name),
            keys: from_json(&row.keys)?,
            successors: row.successors.as_deref().map(from_json).transpose()?,
        })
    }
}
