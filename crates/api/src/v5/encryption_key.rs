//! The `encryption-key` routes of providers and managers. No error message repeats a key.

use fletch_model::names::SystemName;
use fletch_model::record::Record;
use fletch_model::tokens::encryption_key::{CipherMode, EncryptionKey, WrappedKey};
use fletch_model::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fields::require_distinct;
use crate::wire::schema::OneOf;
use crate::wire::{Date, List, Object, Text};

/// The AES key with which a provider's tokens are to be encrypted.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["key"]))]
pub struct KeyForm {
    /// The provider that the key belongs to. This field is read only from a manager.
    pub system_name: Text,
    /// The key, as text of 16, 24 or 32 bytes.
    pub key: Text,
    #[schemars(with = "OneOf<CipherMode>")]
    pub algorithm: Text,
}

impl KeyForm {
    /// Validates the form as the key of `provider`. The form's own `systemName` is ignored.
    pub fn key_of(&self, provider: &SystemName) -> Result<EncryptionKey> {
        let text = self.key.given().and(self.key.verbatim()).ok_or_else(|| Error::missing("key"))?;
        if ![16, 24, 32].contains(&text.len()) {
            return Err(Error::Malformed(format!("key: it has {} bytes, and AES needs 16, 24 or 32", text.len())));
        }
        let mode = self.algorithm.choice("algorithm")?.unwrap_or_default();
        Ok(EncryptionKey { provider: provider.clone(), mode, text: text.to_owned() })
    }
}

/// The encryption keys that a manager sets, with at most one for each provider.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["list"]))]
pub struct KeyListForm {
    pub list: List<Object<KeyForm>>,
}

impl KeyListForm {
    /// Reads the keys. Each must name its provider, and no provider may occur twice.
    pub fn keys(&self) -> Result<Vec<EncryptionKey>> {
        let read = |form: &KeyForm| form.key_of(&form.system_name.required("systemName", SystemName::from_v5)?);
        let keys = self.list.batch("list", read)?;
        require_distinct("list", &keys, |key| key.provider.clone())?;
        Ok(keys)
    }
}

/// A provider's encryption key.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct KeyView {
    pub system_name: SystemName,
    pub raw_key: String,
    #[schemars(with = "OneOf<CipherMode>")]
    pub algorithm: String,
    /// The initialisation vector in Base64, if the algorithm uses CBC.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_additive: Option<String>,
    pub created_at: Date,
}

impl KeyView {
    /// Builds the view of `key`, with the initialisation vector and the date of its `stored` record.
    pub fn new(key: &EncryptionKey, stored: &Record<WrappedKey>) -> Self {
        Self {
            system_name: key.provider.clone(),
            raw_key: key.text.clone(),
            algorithm: <&str>::from(key.mode).to_owned(),
            key_additive: stored.vector.clone(),
            created_at: Date(stored.updated_at),
        }
    }
}
