//! The one key that signs the tokens of both generations, and the claims that they all have.

use fletch_model::time::Timestamp;
use fletch_pki::Credentials;
use josekit::jws::alg::rsassa::RsassaJwsSigner;
use josekit::jws::{self, JwsHeader, RS256, RS512};
use serde_json::Value;

/// How many seconds before its issue time a token becomes valid, to allow for providers whose clock is behind.
const CLOCK_LEEWAY: i64 = 60;

/// The cloud's token signing key, which is the RSA key of this service's TLS certificate.
pub struct SigningKey {
    /// The public key that verifies tokens, as Base64 of its SubjectPublicKeyInfo.
    pub public_key: String,
    pub rs256: Signer,
    pub rs512: Signer,
}

impl SigningKey {
    pub fn new(credentials: &Credentials) -> anyhow::Result<Self> {
        let key = credentials.key.private_key_to_pkcs8()?;
        Ok(Self {
            public_key: credentials.public_key_base64()?,
            rs256: Signer(RS256.signer_from_der(&key)?),
            rs512: Signer(RS512.signer_from_der(&key)?),
        })
    }
}

/// Signs tokens with one RSA algorithm, either RS256 or RS512.
pub struct Signer(RsassaJwsSigner);

impl Signer {
    /// Signs `claims` as a compact JWS with the header `typ`.
    ///
    /// `claims` must be a JSON object. A random `jti` is added to it, with `iat` and `nbf` from `now`, and `exp` from
    /// `end`. Fails if `now` is plainly wrong.
    pub fn sign(&self, typ: &str, mut claims: Value, now: Timestamp, end: Option<Timestamp>) -> anyhow::Result<String> {
        now.require_plausible()?;
        claims["jti"] = fletch_pki::random_text(16)?.into();
        claims["iat"] = now.seconds().into();
        claims["nbf"] = (now.seconds() - CLOCK_LEEWAY).into();
        if let Some(end) = end {
            claims["exp"] = end.seconds().into();
        }
        let mut header = JwsHeader::new();
        header.set_token_type(typ);
        Ok(jws::serialize_compact(&serde_json::to_vec(&claims)?, &header, &self.0)?)
    }
}
