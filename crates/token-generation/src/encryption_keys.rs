//! Setting and removing the keys with which Arrowhead 5 providers have their tokens encrypted.

use fletch_model::Result;
use fletch_model::names::SystemName;
use fletch_model::record::{Kind, Shared};
use fletch_model::tokens::encryption_key::{EncryptionKey, WrappedKey};
use fletch_storage::Transaction;

use crate::TokenGeneration;

impl TokenGeneration {
    /// Stores the keys in wrapped form, all or none. Each key replaces its provider's previous key.
    pub async fn set_keys(&self, keys: &[EncryptionKey]) -> Result<Vec<Shared<WrappedKey>>> {
        let wrapped = keys.iter().map(|key| self.storage_keys.get()?.wrap(key)).collect::<Result<Vec<_>>>()?;
        let set_all = |transaction: &mut Transaction| {
            let set = |key: WrappedKey| match transaction.find_duplicate(&key)? {
                Some(old) => transaction.update(&old, key, WrappedKey::NOUN),
                None => transaction.insert(key, WrappedKey::NOUN),
            };
            wrapped.into_iter().map(set).collect()
        };
        self.context.database.write(set_all).await
    }

    /// Deletes the encryption keys of `providers`. Returns whether any of them had a key.
    pub async fn remove_keys(&self, providers: Vec<SystemName>) -> Result<bool> {
        let remove_all = |transaction: &mut Transaction| {
            let mut had_any = false;
            for provider in providers {
                if let Some(key) = transaction.find::<WrappedKey>(provider.as_str())? {
                    transaction.delete(key.id)?;
                    had_any = true;
                }
            }
            Ok(had_any)
        };
        self.context.database.write(remove_all).await
    }
}
