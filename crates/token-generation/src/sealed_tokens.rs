//! 4.6 tokens: an RS512 JWS inside an RSA-OAEP-256 / A256CBC-HS512 JWE for the provider's key.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;
use std::time::Duration;

use actix_web::web::Data;
use fletch_model::authorization::decision::Standing;
use fletch_model::identity::proof::Actor;
use fletch_model::identity::revocation::{Holder, HolderName};
use fletch_model::names::SystemName;
use fletch_model::time::Timestamp;
use fletch_model::tokens::order::{Issued, Recipient, TokenOrder, Tokens};
use fletch_model::{Error, Result};
use fletch_storage::Freshness;
use josekit::jwe::{self, JweHeader};
use serde_json::json;

use crate::public_keys::PublicKey;
use crate::signing::SigningKey;
use crate::{TokenGeneration, cannot_make, make_tokens};

/// Issues the tokens of each order, and returns the results in the same sequence. If any order is for a revoked local
/// consumer, the whole call fails. No token outlives a member that it is for.
pub async fn issue(
    service: Data<TokenGeneration>,
    mut orders: Vec<TokenOrder>,
    freshness: Freshness,
) -> Result<Vec<Issued>> {
    let standing = service.context.standing.fresh_given(freshness).await?;
    for TokenOrder { consumer, consumer_cloud, recipients, .. } in &mut orders {
        let local = consumer_cloud.as_ref().is_none_or(|cloud| *cloud == service.context.cloud).then_some(&*consumer);
        if let Some(consumer) = local {
            let system = standing.system_behind(consumer);
            standing.admit(Actor::named(&system)).map_err(|denied| Error::Forbidden(denied.to_string()))?;
        }
        for recipient in recipients {
            let members_end = standing.first_end_of(local.into_iter().chain([&recipient.provider]));
            recipient.latest_end = Timestamp::first_end(recipient.latest_end, members_end);
        }
    }
    make_tokens(
        orders.iter().map(TokenOrder::tokens).sum(),
        orders.iter().map(TokenOrder::signatures).sum(),
        move || {
            let key = service.signing_key(Error::Unavailable)?;
            let issued = orders.iter().map(|order| Batch::issue(&service, &standing, &key, order));
            let issued = issued.collect::<Result<Vec<_>>>()?;
            service.context.metrics.count_tokens(issued.iter().flatten().flatten().map(|tokens| tokens.len()).sum());
            Ok(issued)
        },
    )
    .await
}

/// Whether a token could be encrypted for this key of `provider`. The function encrypts a dummy text, because only that
/// shows whether a key is usable.
pub fn can_seal_for(service: &TokenGeneration, standing: &Standing, provider: &SystemName, public_key: &str) -> bool {
    let key = sealing_key(service, standing, provider, public_key);
    key.is_some_and(|key| jwe::serialize_compact(b"trial", &envelope(), &key.encrypter).is_ok())
}

/// Parses the provider's key, and returns `None` if it is unusable or revoked. A thief could read a token that is
/// encrypted for a stolen key.
fn sealing_key(
    service: &TokenGeneration,
    standing: &Standing,
    provider: &SystemName,
    text: &str,
) -> Option<Arc<PublicKey>> {
    let key = service.public_keys.read(text)?;
    let holder = Holder { name: HolderName::from_stored(provider.to_string()), key: key.id.clone() };
    standing.admit(Actor::holding(holder)).is_ok().then_some(key)
}

fn envelope() -> JweHeader {
    let mut envelope = JweHeader::new();
    envelope.set_content_encryption("A256CBC-HS512");
    envelope.set_content_type("JWT");
    envelope
}

/// The state for issuing the tokens of one order.
struct Batch<'a> {
    service: &'a TokenGeneration,
    standing: &'a Standing,
    key: &'a SigningKey,
    order: &'a TokenOrder,
    envelope: JweHeader,
    /// The signed inner tokens, by interface, lifetime and latest end. The signed part names no provider, so the
    /// providers that agree in those share one signature.
    signed: HashMap<(&'a str, Option<Duration>, Option<Timestamp>), String>,
}

impl<'a> Batch<'a> {
    fn issue(
        service: &'a TokenGeneration,
        standing: &'a Standing,
        key: &'a SigningKey,
        order: &'a TokenOrder,
    ) -> Result<Issued> {
        let mut batch = Self { service, standing, key, order, envelope: envelope(), signed: HashMap::new() };
        order.recipients.iter().map(|recipient| batch.tokens_for(recipient).map_err(cannot_make)).collect()
    }

    fn tokens_for(&mut self, recipient: &'a Recipient) -> anyhow::Result<Option<Tokens>> {
        let Some(sealing) = sealing_key(self.service, self.standing, &recipient.provider, &recipient.public_key) else {
            return Ok(None);
        };
        let TokenOrder { consumer, consumer_cloud, service, .. } = self.order;
        let consumer = format!("{consumer}.{}", consumer_cloud.as_ref().unwrap_or(&self.service.context.cloud));
        let mut tokens = Tokens::new();
        for interface in &recipient.interfaces {
            let signed = match self.signed.entry((interface, recipient.lifetime, recipient.latest_end)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => {
                    let claims = json!({"iss": "Authorization", "cid": consumer, "sid": service, "iid": interface});
                    let now = Timestamp::now();
                    place.insert(self.key.rs512.sign("JSON", claims, now, recipient.end_if_issued_at(now))?)
                }
            };
            // Some keys that parse, such as one with an even modulus, turn out unusable only now.
            let Ok(token) = jwe::serialize_compact(signed.as_bytes(), &self.envelope, &sealing.encrypter) else {
                return Ok(None);
            };
            tokens.insert(interface.clone(), token);
        }
        Ok(Some(tokens))
    }
}
