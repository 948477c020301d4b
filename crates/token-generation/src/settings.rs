//! The settings of Arrowhead 5's tokens.

use std::num::NonZeroU32;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use fletch_model::core_systems::v5::{CoreSystem, TRANSLATION_MANAGER};
use fletch_model::names::SystemName;
use fletch_server::Context;
use fletch_server::settings::whole_seconds;
use serde::Serialize;

#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Arrowhead 5 tokens")]
#[serde(rename_all = "kebab-case")]
pub struct TokenSettings {
    /// How long a time-limited or self-contained token is valid, unless a manager sets its expiry
    #[arg(long = "token-time-limit", env = "FLETCH_TOKEN_TIME_LIMIT", value_name = "TIME")]
    #[arg(default_value = "60s", value_parser = whole_seconds)]
    #[serde(rename = "token-time-limit")]
    pub(crate) time_limit: Duration,

    /// How many times a usage-limited token can be verified, unless a manager sets its limit
    #[arg(long = "token-usage-limit", env = "FLETCH_TOKEN_USAGE_LIMIT", value_name = "N", default_value = "5")]
    #[serde(rename = "token-usage-limit")]
    pub(crate) usage_limit: NonZeroU32,

    /// The number of random bytes in a time- or usage-limited token
    #[arg(long, env = "FLETCH_TOKEN_BYTES", value_name = "N", default_value = "32")]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(16..=256))]
    #[serde(skip)]
    pub(crate) token_bytes: usize,

    /// How long a usage-limited token can be verified. The other variants are valid until they expire
    #[arg(long = "token-max-age", env = "FLETCH_TOKEN_MAX_AGE", value_name = "TIME")]
    #[arg(default_value = "60m", value_parser = whole_seconds)]
    #[serde(rename = "token-max-age")]
    pub(crate) max_age: Duration,

    /// The maximum number of token records for one consumer. Above it, the consumer's oldest tokens can no longer be
    /// verified
    #[arg(long, env = "FLETCH_TOKENS_PER_CONSUMER", value_name = "N", default_value = "100000")]
    pub(crate) tokens_per_consumer: NonZeroU32,

    /// How often the records of tokens that are no longer valid are deleted
    #[arg(long, env = "FLETCH_FORGET_TOKENS_EVERY", value_name = "TIME")]
    #[arg(default_value = "30s", value_parser = whole_seconds)]
    #[serde(skip)]
    pub(crate) forget_tokens_every: Duration,

    /// The managers that may request tokens without a policy that allows them
    #[arg(long, env = "FLETCH_UNBOUND_TOKEN_WHITELIST", value_name = "NAME,...", num_args = 0..)]
    #[arg(value_delimiter = ',', value_parser = SystemName::from_v5, default_values_t = default_unbound_whitelist())]
    pub(crate) unbound_token_whitelist: Vec<SystemName>,
}

impl TokenSettings {
    /// Makes the settings readable for managers, with the names and units of the reference implementation. The maximum
    /// age is in minutes, and the time limit is in seconds.
    pub(crate) fn publish(&self, context: &Context) {
        let whitelist: Vec<_> = self.unbound_token_whitelist.iter().map(SystemName::as_str).collect();
        context.publish_setting("token.time.limit", self.time_limit.as_secs());
        context.publish_setting("token.max.age", self.max_age.as_secs().div_ceil(60));
        context.publish_setting("simple.token.usage.limit", self.usage_limit);
        context.publish_setting("simple.token.byte.size", self.token_bytes);
        context.publish_setting("unbounded.token.generation.whitelist", whitelist.join(","));
    }
}

fn default_unbound_whitelist() -> [SystemName; 2] {
    [CoreSystem::DynamicServiceOrchestration.name(), SystemName::from_stored(TRANSLATION_MANAGER.into())]
}
