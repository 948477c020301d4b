//! Cryptographically secure randomness for secrets, tokens and salts, and the comparison of secrets.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use openssl::error::ErrorStack;

/// Returns `count` cryptographically secure random bytes.
pub fn random_bytes(count: usize) -> Result<Vec<u8>, ErrorStack> {
    let mut bytes = vec![0; count];
    openssl::rand::rand_bytes(&mut bytes)?;
    Ok(bytes)
}

/// Returns `bytes` secure random bytes in URL-safe Base64, which needs no escaping in a path or a header.
pub fn random_text(bytes: usize) -> Result<String, ErrorStack> {
    Ok(BASE64_URL_SAFE_NO_PAD.encode(random_bytes(bytes)?))
}

/// Compares a secret with a presented value. The time taken depends on their lengths, but does not reveal how much of a
/// guess was right.
pub fn is_same_secret(secret: &str, presented: &str) -> bool {
    secret.len() == presented.len() && openssl::memcmp::eq(secret.as_bytes(), presented.as_bytes())
}
