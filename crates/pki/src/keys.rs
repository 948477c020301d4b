//! Making private keys, and reading the public keys that systems present.

use std::path::Path;
use std::{panic, thread};

use openssl::bn::BigNum;
use openssl::nid::Nid;
use openssl::pkey::{HasPublic, Id, PKey, PKeyRef, Private, Public};
use openssl::rsa::Rsa;

use crate::{Error, MAX_FILE_SIZE, Result, encoding, files};

/// The size of generated keys. Tokens are signed and encrypted with RSA, and every Arrowhead client handles 2048 bits.
const RSA_BITS: u32 = 2048;
/// The sizes of the RSA keys with which Fletch's TLS client can sign.
const RSA_SIZES: [u32; 3] = [2048, 3072, 4096];
const RSA_EXPONENT: u32 = 65_537;
/// The supported curves, each with the size of a SubjectPublicKeyInfo that names the curve and has an uncompressed
/// point. TLS allows no other encoding.
const CURVES: [(Nid, usize); 2] = [(Nid::X9_62_PRIME256V1, 91), (Nid::SECP384R1, 120)];

/// Parses a system's `authenticationInfo`: a SubjectPublicKeyInfo in Base64 or in PEM.
pub fn read_public_key(text: &str) -> Option<PKey<Public>> {
    // The aclpy client sends Python's rendering of a bytes value, in which line endings are escaped.
    encoding::parse_public_key(text.replace("\\n", "\n").replace("\\r", "\r").as_bytes())
}

/// Reads the public key from a certificate signing request, and checks that the request is signed with that key.
/// Everything else in the request is ignored.
pub(crate) fn read_requested_key(path: &Path) -> Result<PKey<Public>> {
    let mut requests = encoding::parse_requests(&files::read_bytes(path, MAX_FILE_SIZE)?);
    if requests.len() > 1 {
        return Err(Error::unusable(path, "it holds more than one certificate request"));
    }
    let unreadable = || Error::unusable(path, "it holds no readable certificate request (PKCS#10)");
    let request = requests.pop().and_then(Result::ok).ok_or_else(unreadable)?;
    let key = request.public_key().map_err(|_| unreadable())?;
    if !request.verify(&key).unwrap_or(false) {
        return Err(Error::unusable(path, "the request is not signed with the key that it holds"));
    }
    require_supported(&key).map_err(|error| Error::unusable(path, error))?;
    Ok(key)
}

/// Fails unless `key` works at both ends of TLS 1.2 and 1.3, with Fletch's servers and with its client.
pub(crate) fn require_supported(key: &PKeyRef<impl HasPublic>) -> Result<()> {
    let is_supported = match key.id() {
        Id::RSA => RSA_SIZES.contains(&key.bits()) && *key.rsa()?.e() == BigNum::from_u32(RSA_EXPONENT)?,
        Id::EC => {
            let size = key.public_key_to_der()?.len();
            key.ec_key()?.group().curve_name().is_some_and(|curve| CURVES.contains(&(curve, size)))
        }
        other => other == Id::ED25519,
    };
    if is_supported {
        return Ok(());
    }
    Err(Error::Rejected(format!(
        "its key of {} bits does not work with every part of Fletch: use RSA with 2048, 3072 or 4096 bits and the \
         exponent {RSA_EXPONENT}, ECDSA with an uncompressed key on the named curve P-256 or P-384, or Ed25519",
        key.bits()
    )))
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
