//! Randomness that nobody can guess, for secrets, tokens and salts.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use openssl::error::ErrorStack;

pub fn random_bytes(count: usize) -> Result<Vec<u8>, ErrorStack> {
    let mut bytes = vec![0; count];
    openssl::rand::rand_bytes(&mut bytes)?;
    Ok(bytes)
}

/// So many random bytes, spelt so that they can stand in a path or a header unescaped.
pub fn random_text(bytes: usize) -> Result<String, ErrorStack> {
    Ok(BASE64_URL_SAFE_NO_PAD.encode(random_bytes(bytes)?))
}

/// Its duration does not tell how much of a guess was right.
pub fn is_same_secret(secret: &str, shown: &str) -> bool {
    secret.len() == shown.len() && openssl::memcmp::eq(secret.as_bytes(), shown.as_bytes())
}
