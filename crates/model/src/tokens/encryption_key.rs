//! The AES keys with which Arrowhead 5 providers have their self-contained tokens encrypted.

use crate::names::{Generation, SystemName};
use crate::record::Kind;
use crate::table::Table;

/// An AES key in the clear, as its provider submitted it.
pub struct EncryptionKey {
    pub provider: SystemName,
    pub mode: CipherMode,
    /// The key as text. The text's own 16, 24 or 32 bytes are the key, without any decoding.
    pub text: String,
}

/// The AES mode of an encryption key. The API and the database use Java's names, such as `AES/ECB/PKCS5Padding`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr, strum::VariantNames)]
#[strum(ascii_case_insensitive)]
pub enum CipherMode {
    #[default]
    #[strum(serialize = "AES/ECB/PKCS5Padding")]
    Ecb,
    #[strum(serialize = "AES/CBC/PKCS5Padding")]
    Cbc,
}

/// An encryption key in its stored, encrypted form. A provider has at most one.
#[derive(Debug, Clone, PartialEq)]
pub struct WrappedKey {
    pub provider: SystemName,
    pub mode: CipherMode,
    /// The key, encrypted under a secret that is not in the database.
    pub wrapped: String,
    /// The initialisation vector for CBC, in Base64. The provider is told it only once, so every token uses the same
    /// one.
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

/// The providers' encryption keys, which token generation keeps in memory.
#[derive(Default)]
pub struct KeyRing {
    pub keys: Table<WrappedKey>,
}
