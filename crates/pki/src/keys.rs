//! Making private keys, and reading the public keys that providers register.

use std::{panic, thread};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use openssl::pkey::{PKey, Private, Public};
use openssl::rsa::Rsa;

use crate::{Result, encoding};

/// Tokens are signed and encrypted with RSA, and 2048 bits is what every Arrowhead client handles.
pub(crate) const RSA_BITS: u32 = 2048;

/// Reads a system's `authenticationInfo`: a SubjectPublicKeyInfo in Base64, or in PEM armour.
pub fn read_public_key(text: &str) -> Option<PKey<Public>> {
    let der = STANDARD.decode(text).ok().or_else(|| {
        // The aclpy client sends Python's rendering of a bytes value, in which the line ends are spelt out.
        let text = text.replace("\\n", "\n").replace("\\r", "\r");
        encoding::blocks(text.as_bytes(), "PUBLIC KEY").into_iter().next()
    })?;
    PKey::public_key_from_der(&der).ok()
}

pub(crate) fn generate() -> Result<PKey<Private>> {
    Ok(PKey::from_rsa(Rsa::generate(RSA_BITS)?)?)
}

/// One thread a key, since the search for primes is nearly all that a first start costs.
pub(crate) fn generate_many(count: usize) -> Result<Vec<PKey<Private>>> {
    let searches: Vec<_> = (0..count).map(|_| thread::spawn(generate)).collect();
    searches.into_iter().map(|search| search.join().unwrap_or_else(|cause| panic::resume_unwind(cause))).collect()
}
