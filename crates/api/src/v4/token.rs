//! The wire types of `/authorization/token` and `/authorization/token/multi`.

use std::collections::HashMap;
use std::time::Duration;

use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::registry::SystemKey;
use fletch_model::tokens::order::{Issued, Recipient, TokenOrder, Tokens};
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::system::{CloudForm, SystemForm};
use crate::wire::schema::may_be_empty;
use crate::wire::{List, Object, Text, each};

/// A request for the tokens with which a consumer can use one service at each of the listed providers.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["consumer", "providers", "service"]))]
pub struct TokenForm {
    pub consumer: Object<SystemForm>,
    #[schemars(schema_with = "may_be_empty::<CloudForm>")]
    pub consumer_cloud: Object<CloudForm>,
    pub providers: List<Object<RecipientForm>>,
    pub service: Text,
    /// The lifetime in seconds for the providers that have no `tokenDuration`. Only Arrowhead's documentation has this
    /// field.
    pub duration: Text,
}

/// A provider to issue tokens for. Its `authenticationInfo` must hold its public key.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("required" = ["provider"]))]
pub struct RecipientForm {
    pub provider: Object<SystemForm>,
    /// The interfaces to issue tokens for. The specification's listing and the reference implementation use this field
    /// name. The specification's table uses `interfaces`, which is accepted too.
    pub service_interfaces: List<Text>,
    pub interfaces: List<Text>,
    /// The lifetime of the tokens, in seconds. If it is absent or below 1, the tokens do not expire.
    pub token_duration: Text,
}

/// The names from a token request that its answer repeats.
pub struct TokenRequestNames {
    service: ServiceName,
    consumer: SystemAsSent,
    /// One provider for each recipient of the order, in the same sequence.
    providers: Vec<SystemAsSent>,
}

/// A system in a token request, with its name and address as the client spelt them. The answer repeats that spelling.
struct SystemAsSent {
    key: SystemKey,
    name: String,
    address: String,
}

impl SystemAsSent {
    fn read(form: &SystemForm) -> Result<Self> {
        let spelt = |text: &Text| text.given().unwrap_or_default().to_owned();
        Ok(Self { key: form.key()?, name: spelt(&form.system_name), address: spelt(&form.address) })
    }
}

impl TokenForm {
    /// Validates the form. Returns the order for token generation, and the names that the answer needs.
    pub fn order(&self) -> Result<(TokenOrder, TokenRequestNames)> {
        let consumer = self.consumer.required("consumer", SystemAsSent::read)?;
        let consumer_cloud = self.consumer_cloud.cloud("consumerCloud")?;
        let service = self.service.required("service", ServiceName::from_v4)?;
        let default_lifetime = self.duration.optional("duration", lifetime)?.flatten();
        let wanted = each("providers", self.providers.required("providers")?, |form| form.read(default_lifetime))?;
        let (providers, recipients) = wanted.into_iter().unzip();
        let order =
            TokenOrder { consumer: consumer.key.name.clone(), consumer_cloud, service: service.clone(), recipients };
        Ok((order, TokenRequestNames { service, consumer, providers }))
    }
}

impl RecipientForm {
    fn read(&self, default_lifetime: Option<Duration>) -> Result<(SystemAsSent, Recipient)> {
        let (provider, public_key) = self.provider.required("provider", |form| {
            Ok((
                SystemAsSent::read(form)?,
                form.authentication_info.required("authenticationInfo", |key| Ok(key.to_owned()))?,
            ))
        })?;
        let listed = if self.service_interfaces.0.is_empty() { &self.interfaces } else { &self.service_interfaces };
        // A provider compares the token's interface with its own spelling, so the letter case is kept.
        let as_sent = |name: &str| InterfaceName::from_v4(name).map(|_| name.to_owned());
        let names =
            listed.required("serviceInterfaces")?.iter().map(|name| name.required("serviceInterfaces", as_sent));
        let lifetime = self.token_duration.optional("tokenDuration", lifetime)?.unwrap_or(default_lifetime);
        let interfaces = names.collect::<Result<_>>()?;
        let recipient =
            Recipient { provider: provider.key.name.clone(), public_key, interfaces, lifetime, latest_end: None };
        Ok((provider, recipient))
    }
}

/// Parses a token's lifetime in seconds, and drops any fraction. Less than a second means no expiry.
fn lifetime(text: &str) -> Result<Option<Duration>> {
    let seconds = text.parse::<f64>().ok().filter(|seconds| *seconds <= f64::from(u32::MAX));
    let seconds = seconds.ok_or_else(|| Error::Malformed(format!("{} is not a number of seconds", quoted(text))))?;
    Ok((seconds >= 1.0).then(|| Duration::from_secs_f64(seconds.trunc())))
}

/// The tokens of one consumer, by provider.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(description = "")]
pub struct TokenView {
    pub token_data: Vec<ProviderTokens>,
}

/// The tokens for one provider, by interface name.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ProviderTokens {
    pub provider_name: String,
    pub provider_address: String,
    pub provider_port: u16,
    pub tokens: Tokens,
}

impl TokenView {
    /// Groups the issued tokens by provider. A provider that was named twice appears once. A provider whose key is
    /// unusable or revoked is left out. Fails if no provider is left.
    pub fn new(names: &TokenRequestNames, issued: Issued) -> Result<Self> {
        let mut token_data = Vec::new();
        let mut positions = HashMap::new();
        for (provider, tokens) in names.providers.iter().zip(issued) {
            let Some(tokens) = tokens else { continue };
            let position = *positions.entry(&provider.key).or_insert_with(|| {
                token_data.push(ProviderTokens {
                    provider_name: provider.name.clone(),
                    provider_address: provider.address.clone(),
                    provider_port: provider.key.port,
                    tokens: Tokens::new(),
                });
                token_data.len() - 1
            });
            token_data[position].tokens.extend(tokens);
        }
        if token_data.is_empty() {
            let reason = "no provider's authenticationInfo is an RSA public key of 2048 bits or more, in Base64 or PEM, \
                          that is not revoked";
            return Err(Error::Invalid(reason.into()));
        }
        Ok(Self { token_data })
    }
}

/// The tokens for several requests, with one entry for each request.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct MultiTokenView {
    pub data: Vec<ConsumerTokens>,
}

/// The tokens that were issued for one request.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ConsumerTokens {
    pub service: ServiceName,
    pub consumer_name: String,
    /// The consumer's address. The reference implementation misspells the key, and its choreographer reads that
    /// spelling.
    #[serde(rename = "consumerAdress")]
    pub consumer_address: String,
    pub consumer_port: u16,
    #[serde(flatten)]
    pub tokens: TokenView,
}

impl MultiTokenView {
    /// Pairs each request's names with its tokens. Fails if any request has no provider with a usable key.
    pub fn new(names: &[TokenRequestNames], issued: Vec<Issued>) -> Result<Self> {
        let view = |(names, issued): (&TokenRequestNames, Issued)| {
            Ok(ConsumerTokens {
                service: names.service.clone(),
                consumer_name: names.consumer.name.clone(),
                consumer_address: names.consumer.address.clone(),
                consumer_port: names.consumer.key.port,
                tokens: TokenView::new(names, issued)?,
            })
        };
        Ok(Self { data: names.iter().zip(issued).map(view).collect::<Result<_>>()? })
    }
}
