//! Revoking certificates, and reporting those that were signed. These routes are Fletch's own.

use std::collections::{BTreeMap, BTreeSet};

use fletch_model::audit::{Action, Signing};
use fletch_model::authorization::owned::{Owned, OwnedKind};
use fletch_model::identity::revocation::{Holder, HolderName, KeyId, Revocation};
use fletch_model::record::Record;
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::wire::{Date, Flag, List, Object, Text};

/// A request to revoke the certificates of a name: all of them, or only those with the listed keys.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["name"]))]
pub struct RevokeForm {
    pub name: Text,
    /// The keys to revoke, each as the SHA-256 hash of its `SubjectPublicKeyInfo`.
    pub keys: List<Text>,
    /// If true, only the listed keys are revoked, and the name's other keys stay valid.
    pub only_these_keys: Flag,
}

impl RevokeForm {
    /// Reads the name whose certificates are to be revoked.
    pub fn name(&self) -> Result<HolderName> {
        self.name.required("name", HolderName::parse)
    }

    /// Returns the name's existing `revocation`, extended by what this form revokes.
    pub fn added_to(&self, revocation: Revocation) -> Result<Revocation> {
        let keys = self.keys.0.iter().map(|key| key.required("keys", KeyId::parse)).collect::<Result<Vec<_>>>()?;
        if self.only_these_keys.is_set() {
            self.keys.required("keys")?;
            return Ok(revocation.with_keys(keys));
        }
        revocation.with_keys(keys).with_name_revoked()
    }
}

/// The holder of a certificate: its name, and the SHA-256 hash of its key's `SubjectPublicKeyInfo`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["name", "key"]))]
pub struct HolderForm {
    pub name: Text,
    pub key: Text,
}

impl HolderForm {
    /// Reads the holder's name and key, which are both required.
    pub fn holder(&self) -> Result<Holder> {
        Ok(Holder {
            name: self.name.required("name", HolderName::parse)?,
            key: self.key.required("key", KeyId::parse)?,
        })
    }
}

impl From<&Holder> for HolderForm {
    fn from(holder: &Holder) -> Self {
        Self { name: holder.name.as_str().into(), key: holder.key.as_str().into() }
    }
}

/// A report for the audit trail that a certificate was signed.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["at", "action", "holder"]))]
pub struct SigningForm {
    pub at: Text,
    /// Either `issued` or `renewed`.
    pub action: Text,
    pub holder: Object<HolderForm>,
    pub detail: Text,
}

impl SigningForm {
    /// Validates the report. Fails unless its action is `issued` or `renewed`.
    pub fn signing(&self) -> Result<Signing> {
        let action = self.action.choice("action")?.filter(|action| matches!(action, Action::Issued | Action::Renewed));
        Ok(Signing {
            at: self.at.required("at", Timestamp::parse)?,
            action: action.ok_or_else(|| Error::Malformed("action must be issued or renewed".into()))?,
            holder: self.holder.required("holder", HolderForm::holder)?,
            detail: self.detail.given().unwrap_or_default().to_owned(),
        })
    }
}

impl From<&Signing> for SigningForm {
    fn from(signing: &Signing) -> Self {
        Self {
            at: signing.at.to_the_millisecond().into(),
            action: signing.action.to_string().into(),
            holder: HolderForm::from(&signing.holder).into(),
            detail: signing.detail.as_str().into(),
        }
    }
}

/// What is revoked of one name's certificates.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RevocationView {
    pub name: String,
    /// The keys that are refused permanently.
    pub keys: BTreeSet<KeyId>,
    /// If the whole name is revoked, the only keys that are still accepted for it. Otherwise `null`.
    pub successors: Option<BTreeSet<KeyId>>,
    pub updated_at: Date,
    /// How many subscriptions, locks and the like a change has ended, by kind. Present only in the answer to that
    /// change.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(with = "Option<BTreeMap<String, usize>>")]
    pub ended: BTreeMap<OwnedKind, usize>,
}

impl RevocationView {
    /// Builds the view of a revocation, without the counts of ended records.
    pub fn new(record: &Record<Revocation>) -> Self {
        let Revocation { name, keys, successors } = &record.value;
        let updated_at = Date(record.updated_at);
        Self {
            name: name.as_str().to_owned(),
            keys: keys.clone(),
            successors: successors.clone(),
            updated_at,
            ended: BTreeMap::new(),
        }
    }

    /// Adds the number of records of each kind that the revocation has ended.
    pub fn with_ended(mut self, ended: &[Owned]) -> Self {
        for owned in ended {
            *self.ended.entry(owned.kind).or_default() += 1;
        }
        self
    }
}

impl From<RevocationView> for Revocation {
    fn from(view: RevocationView) -> Self {
        Self { name: HolderName::from_stored(view.name), keys: view.keys, successors: view.successors }
    }
}
