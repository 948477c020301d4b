//! A cache of 4.6 providers' parsed public keys. OpenSSL encrypts faster with a key that it has used before.

use std::collections::HashMap;
use std::sync::Arc;

use fletch_model::identity::revocation::KeyId;
use fletch_model::registry::MAX_KEY_LENGTH;
use josekit::jwe::RSA_OAEP_256;
use josekit::jwe::alg::rsaes::RsaesJweEncrypter;
use parking_lot::RwLock;

/// The capacity of the cache. A full cache is emptied.
const MAX_KEYS: usize = 2048;

/// A cache of parsed public keys, by the text that they were parsed from.
#[derive(Default)]
pub struct PublicKeys(RwLock<HashMap<String, Arc<PublicKey>>>);

/// A provider's RSA public key, ready to encrypt tokens with.
pub struct PublicKey {
    /// The id under which the key can be revoked.
    pub id: KeyId,
    pub encrypter: RsaesJweEncrypter,
}

impl PublicKeys {
    /// Parses the public key in `text`, or takes it from the cache.
    ///
    /// Returns `None` if `text` is too long or is not an RSA key of at least 2048 bits, which is josekit's minimum.
    pub fn read(&self, text: &str) -> Option<Arc<PublicKey>> {
        if let Some(known) = self.0.read().get(text) {
            return Some(known.clone());
        }
        let parsed = Some(text).filter(|text| text.len() <= MAX_KEY_LENGTH).and_then(fletch_pki::read_public_key)?;
        let encrypter = RSA_OAEP_256.encrypter_from_der(parsed.public_key_to_der().ok()?).ok()?;
        let key = Arc::new(PublicKey { id: fletch_pki::key_id(&parsed).ok()?, encrypter });
        let mut keys = self.0.write();
        if keys.len() >= MAX_KEYS {
            keys.clear();
        }
        keys.insert(text.to_owned(), key.clone());
        Some(key)
    }
}
