//! Keeps tokens and providers' encryption keys from being stored in clear text. The database gets a keyed hash of each
//! token, and an encrypted ("wrapped") copy of each key.
//!
//! The hashing key and the wrapping key are derived from this service's own secret. All replicas have that secret, but
//! the database does not.

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use fletch_model::tokens::encryption_key::{CipherMode, EncryptionKey, WrappedKey};
use fletch_model::{Error, Result};
use fletch_pki::random_bytes;
use fletch_server::TlsIdentity;
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::pkey::{PKey, Private};
use openssl::sign::Signer;
use openssl::symm::{self, Cipher};

use crate::cannot_make;

const NONCE_BYTES: usize = 12;
const TAG_BYTES: usize = 16;
const IV_BYTES: usize = 16;

/// Holds the keys that hash tokens and wrap providers' encryption keys.
pub struct StorageKeys {
    hashing: PKey<Private>,
    wrapping: Vec<u8>,
}

impl StorageKeys {
    /// Derives the keys from the service's private TLS key or, on plain HTTP, from the shared secret.
    pub fn new(tls_identity: &TlsIdentity) -> anyhow::Result<Self> {
        let secret = match tls_identity {
            TlsIdentity::Tls { credentials, .. } => PKey::hmac(&credentials.key.private_key_to_pkcs8()?)?,
            TlsIdentity::Plain { secret } => PKey::hmac(secret.as_bytes())?,
        };
        Ok(Self {
            hashing: PKey::hmac(&hmac(&secret, "fletch: token references")?)?,
            wrapping: hmac(&secret, "fletch: encryption keys")?,
        })
    }

    /// Computes the reference under which a token's record is stored: the token's HMAC-SHA256 in URL-safe Base64.
    pub fn reference(&self, token: &str) -> Result<String> {
        Ok(BASE64_URL_SAFE_NO_PAD.encode(hmac(&self.hashing, token).map_err(cannot_make)?))
    }

    /// Encrypts a provider's key for storage with AES-256-GCM, and gives a CBC key a random initialisation vector.
    ///
    /// The provider's name is authenticated too, so a key that is moved to another provider's record does not unwrap.
    pub fn wrap(&self, key: &EncryptionKey) -> Result<WrappedKey> {
        let wrap = || {
            let nonce = random_bytes(NONCE_BYTES)?;
            let mut tag = vec![0; TAG_BYTES];
            let owner = key.provider.as_str().as_bytes();
            let text = key.text.as_bytes();
            let sealed =
                symm::encrypt_aead(Cipher::aes_256_gcm(), &self.wrapping, Some(&nonce), owner, text, &mut tag)?;
            let vector = (key.mode == CipherMode::Cbc).then(|| random_bytes(IV_BYTES)).transpose()?;
            Ok::<_, ErrorStack>(WrappedKey {
                provider: key.provider.clone(),
                mode: key.mode,
                wrapped: BASE64_STANDARD.encode([nonce, tag, sealed].concat()),
                vector: vector.map(|vector| BASE64_STANDARD.encode(vector)),
            })
        };
        wrap().map_err(cannot_make)
    }

    /// Encrypts a token with its provider's key, and returns it in Base64. If the key does not unwrap, the call fails
    /// and never falls back to a clear token.
    pub fn encrypt(&self, token: &str, key: &WrappedKey) -> Result<String> {
        let (cipher, bytes) = self.unwrap(key).ok_or_else(|| {
            Error::Invalid(format!(
                "the encryption key of '{}' was stored under an earlier secret of this cloud, and must be set again",
                key.provider
            ))
        })?;
        let vector =
            key.vector.as_ref().map(|vector| BASE64_STANDARD.decode(vector)).transpose().map_err(cannot_make)?;
        Ok(BASE64_STANDARD
            .encode(symm::encrypt(cipher, &bytes, vector.as_deref(), token.as_bytes()).map_err(cannot_make)?))
    }

    fn unwrap(&self, key: &WrappedKey) -> Option<(Cipher, Vec<u8>)> {
        let wrapped = BASE64_STANDARD.decode(&key.wrapped).ok()?;
        let (nonce, rest) = wrapped.split_at_checked(NONCE_BYTES)?;
        let (tag, sealed) = rest.split_at_checked(TAG_BYTES)?;
        let owner = key.provider.as_str().as_bytes();
        let bytes = symm::decrypt_aead(Cipher::aes_256_gcm(), &self.wrapping, Some(nonce), owner, sealed, tag).ok()?;
        let ciphers = match key.mode {
            CipherMode::Ecb => [Cipher::aes_128_ecb(), Cipher::aes_192_ecb(), Cipher::aes_256_ecb()],
            CipherMode::Cbc => [Cipher::aes_128_cbc(), Cipher::aes_192_cbc(), Cipher::aes_256_cbc()],
        };
        Some((ciphers.into_iter().find(|cipher| cipher.key_len() == bytes.len())?, bytes))
    }
}

fn hmac(key: &PKey<Private>, text: &str) -> Result<Vec<u8>, ErrorStack> {
    Signer::new(MessageDigest::sha256(), key)?.sign_oneshot_to_vec(text.as_bytes())
}
