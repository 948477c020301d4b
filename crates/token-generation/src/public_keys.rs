//! 4.6 providers' public keys, parsed once: a key that OpenSSL has used before encrypts faster.

use std::collections::HashMap;
use std::sync::Arc;

use fletch_model::identity::revocation::KeyId;
use fletch_model::registry::MAX_KEY_LENGTH;
use josekit::jwe::RSA_OAEP_256;
use josekit::jwe::alg::rsaes::RsaesJweEncrypter;
use parking_lot::RwLock;

/// A full cache starts again from nothing.
const MAX_KEYS: usize = 2048;

#[derive(Default)]
pub struct PublicKeys(RwLock<HashMap<String, Arc<PublicKey>>>);

pub struct PublicKey {
    pub id: KeyId,
    pub encrypter: RsaesJweEncrypter,
}

impl PublicKeys {
    /// Nothing, unless `text` holds an RSA key of 2048 bits or more, which is the least that josekit takes.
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
