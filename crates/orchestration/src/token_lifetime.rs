//! How long the 4.6 tokens in an orchestration result are valid. A provider checks these tokens by itself, so a
//! revocation takes effect there only when they expire.

use std::time::Duration;

use fletch_api::v4::token_lifetime::TokenLifetimeView;
use fletch_model::Result;
use fletch_model::names::SystemName;
use fletch_model::orchestration::request::{Mode, Request};
use fletch_server::settings::whole_seconds;
use serde::Serialize;

/// The lifetime of a token if none is configured. Kalix providers refuse a token that has more than 60 s left, and the
/// margin allows for clock skew.
const DEFAULT_LIFETIME: Duration = Duration::from_secs(45);
const MAX_LIFETIME_FOR_KALIX: Duration = Duration::from_secs(60);

#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Orchestration")]
#[serde(rename_all = "kebab-case")]
pub struct TokenLifetimeSettings {
    /// The maximum lifetime of the 4.6 tokens in an orchestration result, or `never` for tokens that stay valid even
    /// after a revocation. Providers built with the Kalix library refuse more than 60s [default: the result's QoS time
    /// frame if it has one, and otherwise 45s]
    #[arg(long, env = "FLETCH_TOKEN_LIFETIME", value_name = "TIME", value_parser = Lifetime::parse)]
    token_lifetime: Option<Lifetime>,

    /// The consumers that keep one 4.6 token for ever, and so get tokens that stay valid even after a revocation
    #[arg(long, env = "FLETCH_ENDLESS_TOKENS_FOR", value_name = "NAME,...")]
    #[arg(value_delimiter = ',', value_parser = SystemName::from_v4)]
    endless_tokens_for: Vec<SystemName>,
}

#[derive(Clone, Copy, Serialize)]
enum Lifetime {
    #[serde(rename = "never")]
    Endless,
    #[serde(untagged)]
    Limited(Duration),
}

impl Lifetime {
    fn parse(text: &str) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case("never") {
            return Ok(Self::Endless);
        }
        whole_seconds(text).map(Self::Limited).map_err(|advice| format!("{advice}; or write never"))
    }
}

impl TokenLifetimeSettings {
    /// The lifetime of the tokens for a result with this QoS time frame. `None` means that the tokens never expire.
    pub fn lifetime(&self, request: &Request, time_frame: Option<Duration>) -> Result<Option<Duration>> {
        // Another cloud can name its consumers as it likes, so `endless_tokens_for` applies only to local consumers.
        let is_local = !matches!(request.mode, Mode::FromNeighbour { .. } | Mode::External { .. });
        let (consumer, _) = request.bearer()?;
        if is_local && self.endless_tokens_for.contains(&consumer) {
            return Ok(time_frame);
        }
        Ok(match (time_frame, self.token_lifetime) {
            (Some(time_frame), Some(Lifetime::Limited(limit))) => Some(time_frame.min(limit)),
            _ => time_frame.or(self.without_time_frame()),
        })
    }

    /// Logs a warning if providers that are built with the Kalix library would refuse the tokens.
    pub fn warn_of_kalix(&self) {
        if self.without_time_frame().is_some_and(|lifetime| lifetime > MAX_LIFETIME_FOR_KALIX) {
            log::warn!(
                "--token-lifetime is more than 60 s, so providers built with the Kalix library refuse the tokens"
            );
        }
    }

    /// The settings as the management API shows them.
    pub fn view(&self) -> TokenLifetimeView {
        TokenLifetimeView {
            seconds: self.without_time_frame().as_ref().map(Duration::as_secs),
            endless_for: self.endless_tokens_for.iter().map(SystemName::to_string).collect(),
        }
    }

    fn without_time_frame(&self) -> Option<Duration> {
        match self.token_lifetime {
            None => Some(DEFAULT_LIFETIME),
            Some(Lifetime::Limited(limit)) => Some(limit),
            Some(Lifetime::Endless) => None,
        }
    }
}
