//! The wire types of `/authorization/token` and `/authorization/token/multi`.

use std::collections::HashMap;
use std::time::Duration;

use fletch_model::core_systems::v4::{CHOREOGRAPHER, ORCHESTRATOR};
use fletch_model::names::{InterfaceName, ServiceName};
use fletch_model::registry::SystemKey;
use fletch_model::tokens::order::{Issued, Recipient, TokenOrder, Tokens};
use fletch_model::{Error, Result, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::system::{CloudForm, SystemForm};
use crate::wire::{List, Object, Text, each};

/// The core systems that may ask for tokens, both on the token service's own port and through port 8445.
pub const TOKEN_CALLERS: &[&str] = &[ORCHESTRATOR, CHOREOGRAPHER];

/// A request for the tokens with which a consumer can use one service at each of the listed providers.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct TokenForm {
    consumer: Object<SystemForm>,
    consumer_cloud: Object<CloudForm>,
    providers: List<Object<RecipientForm>>,
    service: Text,
}

/// A provider to issue tokens for. Its `authenticationInfo` must hold its public key.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
struct RecipientForm {
    provider: Object<SystemForm>,
    /// The interfaces to issue tokens for. The specification's listing and the reference implementation use this field
    /// name. The specification's table uses `interfaces`, which is accepted too.
    service_interfaces: List<Text>,
    interfaces: List<Text>,
    /// The lifetime of the tokens, in seconds. If it is absent or below 1, the tokens do not expire.
    token_duration: Text,
}

/// The names from a token request that its answer repeats.
pub struct Names {
    service: ServiceName,
    consumer: Named,
    /// One provider for each recipient of the order, in the same sequence.
    providers: Vec<Named>,
}

/// A system in a token request, with its name and address as the client spelt them. The answer repeats that spelling.
struct Named {
    key: SystemKey,
    name: String,
    address: String,
}

impl Named {
    fn read(form: &SystemForm) -> Result<Self> {
        let spelt = |text: &Text| text.given().unwrap_or_default().to_owned();
        Ok(Self { key: form.key()?, name: spelt(&form.system_name), address: spelt(&form.address) })
    }
}

impl TokenForm {
    /// Validates the form. Returns the order for token generation, and the names that the answer needs.
    pub fn order(&self) -> Result<(TokenOrder, Names)> {
        let consumer = self.consumer.required("consumer", Named::read)?;
        let consumer_cloud = self.consumer_cloud.cloud("consumerCloud")?;
        let service = self.service.required("service", ServiceName::from_v4)?;
        let wanted = each("providers", self.providers.required("providers")?, RecipientForm::read)?;
        let (providers, recipients) = wanted.into_iter().unzip();
        let order =
            TokenOrder { consumer: consumer.key.name.clone(), consumer_cloud, service: service.clone(), recipients };
        Ok((order, Names { service, consumer, providers }))
    }
}

impl RecipientForm {
    fn read(&self) -> Result<(Named, Recipient)> {
        let (provider, public_key) = self.provider.required("provider", |form| {
            Ok((Named::read(form)?, form.authentication_info.required("authenticationInfo", |key| Ok(key.to_owned()))?))
        })?;
        let listed = if self.service_interfaces.0.is_empty() { &self.interfaces } else { &self.service_interfaces };
        // A provider compares the token's interface with its own spelling, so the letter case is kept.
        let as_sent = |name: &str| InterfaceName::from_v4(name).map(|_| name.to_owned());
        let names =
            listed.required("serviceInterfaces")?.iter().map(|name| name.required("serviceInterfaces", as_sent));
        let lifetime = self.token_duration.optional("tokenDuration", lifetime)?.flatten();
        let interfaces = names.collect::<Result<_>>()?;
        let recipient = Recipient { provider: provider.key.name.clone(), public_key, interfaces, lifetime };
        Ok((provider, recipient))
    }
}

/// Parses a token's lifetime in seconds, and drops any fraction. Less than a second means no expiry.
fn lifetime(text: &str) -> Result<Option<Duration>> {
    let seconds = text.parse::<f64>().ok().filter(|seconds| *seconds <= f64::from(u32::MAX));
    let seconds = seconds.ok_or_else(|| Error::Malformed(format!("{} is no number of seconds", quoted(text))))?;
    Ok((seconds >= 1.0).then(|| Duration::from_secs_f64(seconds.trunc())))
}

// The tokens of one consumer, by provider. This type is flattened, so a doc comment would spread to other OpenAPI
// schemas.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TokenView<'a> {
    token_data: Vec<ProviderTokens<'a>>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ProviderTokens<'a> {
    provider_name: &'a str,
    provider_address: &'a str,
    provider_port: u16,
    tokens: Tokens,
}

impl<'a> TokenView<'a> {
    /// Groups the issued tokens by provider. A provider that was named twice appears once. A provider whose key is
    /// unusable or revoked is left out. Fails if no provider is left.
    pub fn new(names: &'a Names, issued: Issued) -> Result<Self> {
        let mut token_data = Vec::new();
        let mut places = HashMap::new();
        for (provider, tokens) in names.providers.iter().zip(issued) {
            let Some(tokens) = tokens else { continue };
            let place = *places.entry(&provider.key).or_insert_with(|| {
                token_data.push(ProviderTokens {
                    provider_name: &provider.name,
                    provider_address: &provider.address,
                    provider_port: provider.key.port,
                    tokens: Tokens::new(),
                });
                token_data.len() - 1
            });
            token_data[place].tokens.extend(tokens);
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
#[derive(Serialize, JsonSchema)]
pub struct MultiTokenView<'a> {
    data: Vec<ConsumerTokens<'a>>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct ConsumerTokens<'a> {
    service: &'a str,
    consumer_name: &'a str,
    /// The consumer's address. The reference implementation misspells the key, and its choreographer reads that
    /// spelling.
    #[serde(rename = "consumerAdress")]
    consumer_address: &'a str,
    consumer_port: u16,
    #[serde(flatten)]
    tokens: TokenView<'a>,
}

impl<'a> MultiTokenView<'a> {
    /// Pairs each request's names with its tokens. Fails if any request has no provider with a usable key.
    pub fn new(names: &'a [Names], issued: Vec<Issued>) -> Result<Self> {
        let view = |(names, issued): (&'a Names, Issued)| {
            Ok(ConsumerTokens {
                service: names.service.as_str(),
                consumer_name: &names.consumer.name,
                consumer_address: &names.consumer.address,
                consumer_port: names.consumer.key.port,
                tokens: TokenView::new(names, issued)?,
            })
        };
        Ok(Self { data: names.iter().zip(issued).map(view).collect::<Result<_>>()? })
    }
}
