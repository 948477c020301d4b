//! Making private keys, and reading the public keys that systems present.

use std::path::Path;
use std::{panic, thread};

use openssl::pkey::{Id, PKey, Private, Public};
use openssl::rsa::Rsa;

use crate::{Error, Result, encoding, files};

/// The size of generated keys, and the minimum for an RSA key in a signing request. Tokens are signed and encrypted
/// with RSA, and every Arrowhead client handles 2048 bits.
const RSA_BITS: u32 = 2048;
const MIN_CURVE_BITS: u32 = 256;

/// Parses a system's `authenticationInfo`: a SubjectPublicKeyInfo in Base64 or in PEM.
pub fn read_public_key(text: &str) -> Option<PKey<Public>> {
    // The aclpy client sends Python's rendering of a bytes value, in which line endings are escaped.
    encoding::parse_public_key(text.replace("\\n", "\n").replace("\\r", "\r").as_bytes())
}

/// Reads the public key from a certificate signing request, and checks that the request is signed with that key.
/// Everything else in the request is ignored.
pub(crate) fn read_requested_key(path: &Path) -> Result<PKey<Public>> {
    let mut requests = encoding::parse_requests(&files::read(path)?);
    if requests.len() > 1 {
        return Err(Error::unusable(path, "it holds more than one certificate request"));
    }
    let unreadable = || Error::unusable(path, "it holds no readable certificate request (PKCS#10)");
    let request = requests.pop().and_then(Result::ok).ok_or_else(unreadable)?;
    let key = request.public_key().map_err(|_| unreadable())?;
    if !request.verify(&key).unwrap_or(false) {
        return Err(Error::unusable(path, "the request is not signed with the key that it holds"));
    }
    match (key.id(), key.bits()) {
        (Id::RSA, RSA_BITS..) | (Id::EC, MIN_CURVE_BITS..) => Ok(key),
        (_, bits) => Err(Error::unusable(
            path,
            format!(
                "its key of {bits} bits is not accepted: use RSA with at least {RSA_BITS}, or ECDSA with at least \
                 {MIN_CURVE_BITS}"
            ),
        )),
    }
}

pub(crate) fn generate() -> Result<PKey<Private>> {
    Ok(PKey::from_rsa(Rsa::generate(RSA_BITS)?)?)
}

/// Generates `count` keys, each on a thread of its own. The search for primes takes nearly all the time of a first
/// start.
pub(crate) fn generate_many(count: usize) -> Result<Vec<PKey<Private>>> {
    let searches: Vec<_> = (0..count).map(|_| thread::spawn(generate)).collect();
    searches.into_iter().map(|search| search.join().unwrap_or_else(|cause| panic::resume_unwind(cause))).collect()
}
