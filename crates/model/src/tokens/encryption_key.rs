//! The AES keys with which Arrowhead 5 providers have their self-contained tokens encrypted.

use crate::names::{Generation, SystemName};
use crate::record::Kind;
use crate::table::Table;

/// A key as its provider gave it.
pub struct EncryptionKey {
    pub provider: SystemName,
    pub mode: CipherMode,
    /// The key is this text's own 16, 24 or 32 bytes.
    pub text: String,
}

/// The names are Java's. They are those on the wire, and are stored.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr, strum::VariantNames)]
#[strum(ascii_case_insensitive)]
pub enum CipherMode {
    #[default]
    #[strum(serialize = "AES/ECB/PKCS5Padding")]
    Ecb,
    #[strum(serialize = "AES/CBC/PKCS5Padding")]
    Cbc,
}

/// A key as it is stored. A provider has at most one.
#[derive(Debug, Clone, PartialEq)]
pub struct WrappedKey {
    pub provider: SystemName,
    pub mode: CipherMode,
    /// The key, encrypted under a secret that is not in the database.
    pub wrapped: String,
    /// CBC's initialisation vector, in Base64. The provider learns it once, so it serves for every token.
    pub vector: Option<String>,
}

impl Kind for WrappedKey {
    const NOUN: &'static str = "encryption key";

    type Group = SystemName;

    fn group(&self) -> SystemName {
        self.provider.clone()
    }

    fn generation(&self) -> Generation {
        Generation::V5
    }

    fn natural_key(&self) -> Option<String> {
        Some(self.provider.to_string())
    }
}

/// What token generation keeps in memory.
#[derive(Default)]
pub struct KeyRing {
    pub keys: Table<WrappedKey>,
}
