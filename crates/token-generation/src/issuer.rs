//! 4.6 tokens: an RS512 JWS inside an RSA-OAEP-256 / A256CBC-HS512 JWE for the provider's key.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use fletch_model::names::CloudName;
use fletch_model::time::Timestamp;
use fletch_model::token::{Issued, Recipient, TokenOrder, Tokens};
use fletch_model::{Error, Result};
use fletch_pki::Credentials;
use josekit::jwe::{self, JweHeader};
use josekit::jws::alg::rsassa::RsassaJwsSigner;
use josekit::jws::{self, JwsHeader, RS512};
use serde_json::json;

use crate::provider_keys::ProviderKeys;

/// A token is valid from this many seconds before its issue, for providers whose clock is behind.
const CLOCK_LEEWAY: i64 = 60;

pub struct Issuer {
    cloud: CloudName,
    public_key: String,
    signer: RsassaJwsSigner,
    signed_header: JwsHeader,
    envelope_header: JweHeader,
    provider_keys: ProviderKeys,
}

/// The signed part names no provider, so within one order all who share an interface and a lifetime share it too.
type Signatures<'a> = HashMap<(&'a str, Option<Duration>), String>;

impl Issuer {
    pub fn new(credentials: &Credentials, cloud: CloudName) -> anyhow::Result<Self> {
        let (mut signed_header, mut envelope_header) = (JwsHeader::new(), JweHeader::new());
        signed_header.set_token_type("JSON");
        envelope_header.set_content_encryption("A256CBC-HS512");
        envelope_header.set_content_type("JWT");
        Ok(Self {
            cloud,
            public_key: credentials.public_key_base64()?,
            signer: RS512.signer_from_der(credentials.key.private_key_to_pkcs8()?)?,
            signed_header,
            envelope_header,
            provider_keys: ProviderKeys::default(),
        })
    }

    /// Base64 of the SubjectPublicKeyInfo.
    pub fn public_key(&self) -> &str {
        &self.public_key
    }

    pub fn issue(&self, order: &TokenOrder) -> Result<Issued> {
        let mut signatures = Signatures::new();
        let issued = order.recipients.iter().map(|recipient| self.tokens_for(order, recipient, &mut signatures));
        issued
            .collect::<anyhow::Result<_>>()
            .map_err(|error| Error::Unavailable(format!("cannot sign a token: {error}")))
    }

    fn tokens_for<'a>(
        &self,
        order: &TokenOrder,
        recipient: &'a Recipient,
        signatures: &mut Signatures<'a>,
    ) -> anyhow::Result<Option<Tokens>> {
        let Some(encrypter) = self.provider_keys.encrypter(&recipient.public_key) else { return Ok(None) };
        let mut tokens = Tokens::new();
        for interface in &recipient.interfaces {
            let signed = match signatures.entry((interface, recipient.lifetime)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => place.insert(self.sign(order, interface, recipient.lifetime)?),
            };
            // Some keys that parse, such as one with an even modulus, turn out unusable only now.
            let Ok(token) = jwe::serialize_compact(signed.as_bytes(), &self.envelope_header, &*encrypter) else {
                return Ok(None);
            };
            tokens.insert(interface.clone(), token);
        }
        Ok(Some(tokens))
    }

    fn sign(&self, order: &TokenOrder, interface: &str, lifetime: Option<Duration>) -> anyhow::Result<String> {
        let now = Timestamp::now();
        let mut id = [0; 16];
        openssl::rand::rand_bytes(&mut id)?;
        let mut claims = json!({
            "jti": BASE64_URL_SAFE_NO_PAD.encode(id),
            "iss": "Authorization",
            "iat": now.seconds(),
            "nbf": now.seconds() - CLOCK_LEEWAY,
            "cid": format!("{}.{}", order.consumer, order.consumer_cloud.as_ref().unwrap_or(&self.cloud)),
            "sid": order.service,
            "iid": interface,
        });
        if let Some(lifetime) = lifetime {
            claims["exp"] = now.plus(lifetime).seconds().into();
        }
        Ok(jws::serialize_compact(&serde_json::to_vec(&claims)?, &self.signed_header, &self.signer)?)
    }
}
