//! The one key that signs the tokens of both generations, and the claims that they all have.

use fletch_model::time::Timestamp;
use fletch_pki::Credentials;
use josekit::jws::alg::rsassa::RsassaJwsSigner;
use josekit::jws::{self, JwsHeader, RS256, RS512};
use serde_json::Value;

/// A token is valid from this many seconds before its issue, for providers whose clock is behind.
const CLOCK_LEEWAY: i64 = 60;

pub struct SigningKey {
    /// Base64 of the SubjectPublicKeyInfo.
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

pub struct Signer(RsassaJwsSigner);

impl Signer {
    /// A JWS of the type `typ`. The token's id and its times are added to the object `claims`.
    pub fn sign(&self, typ: &str, mut claims: Value, now: Timestamp, end: Option<Timestamp>) -> anyhow::Result<String> {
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
