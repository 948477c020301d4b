//! `fletch allow` and `fletch revoke`. They change a rule if the provider speaks 4.6, and a policy if it speaks
//! Arrowhead 5.

mod v4;
mod v5;

use anyhow::ensure;
use fletch_model::quoted;
use fletch_model::suggestions::did_you_mean;
use serde::{Deserialize, Serialize};

use super::naming::{self, Named};
use crate::failure::Misuse;
use crate::output::{Format, warn};
use crate::plant::{Part, Plant};
use crate::remote::{Cloud, Remote};

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Access {
    /// A system's name, or NAME@ADDRESS:PORT where several 4.6 systems share one
    consumer: String,
    /// The same for the provider
    provider: String,
    /// The name of the service's definition
    service: String,
    /// For a 4.6 provider: only this interface; may be repeated [default: all of the service's]
    #[arg(long = "interface", env = "FLETCH_ACCESS_INTERFACE", value_name = "NAME", value_delimiter = ',')]
    #[serde(default)]
    interfaces: Vec<String>,
    /// For an Arrowhead 5 provider: only this operation [default: all]
    #[arg(long, env = "FLETCH_ACCESS_OPERATION", value_name = "NAME")]
    operation: Option<String>,
}

/// Whether access is to be given or taken away.
#[derive(Clone, Copy, PartialEq)]
pub enum Verb {
    Allow,
    Revoke,
}

/// The result of allowing or revoking access, as `--json` prints it and the console receives it.
#[derive(Serialize)]
pub struct Outcome {
    changed: bool,
    message: String,
    warnings: Vec<String>,
}

/// Runs `fletch allow` or `fletch revoke`, and prints the outcome and its warnings.
pub fn run(verb: Verb, Settings { access, format, remote }: &Settings) -> anyhow::Result<()> {
    let outcome = remote.run(async |cloud| change(cloud, verb, access).await)?;
    format.either(&outcome, &outcome.message)?;
    outcome.warnings.iter().for_each(|warning| warn(warning));
    Ok(())
}

/// Allows or revokes `access`, by changing a rule or a policy according to the provider's generation.
pub async fn change(cloud: &Cloud, verb: Verb, access: &Access) -> anyhow::Result<Outcome> {
    let plant = Plant::fetch_only(cloud, &[Part::Systems, Part::Services, Part::Policies]).await?;
    let with_policies = plant.v5.policies.entries().map(|policy| &policy.provider);
    let misplaced = |flag: &str, provider| Misuse(format!("{flag} is not for a provider of Arrowhead {provider}"));
    match naming::system(&plant, &access.provider, with_policies)? {
        Named::V4(provider) => {
            ensure!(access.operation.is_none(), misplaced("--operation", "4.6"));
            let consumer = naming::system(&plant, &access.consumer, [].iter())?.label_in_v4(&plant)?;
            v4::change(cloud, &plant.v4, verb, access, consumer, provider).await
        }
        Named::V5(provider) => {
            ensure!(access.interfaces.is_empty(), misplaced("--interface", "5"));
            v5::change(cloud, &plant, verb, access, provider).await
        }
    }
}

impl Outcome {
    /// Builds an outcome without warnings. `what` names the service, its provider, and any interfaces or operation.
    fn new(verb: Verb, changed: bool, consumer: &str, what: &str) -> Self {
        let message = match (verb, changed) {
            (Verb::Allow, true) => format!("{consumer} may now use {what}."),
            (Verb::Allow, false) => format!("{consumer} may use {what} already."),
            (Verb::Revoke, true) => format!("{consumer} may no longer use {what}."),
            (Verb::Revoke, false) => format!("{consumer} had no right to use {what}."),
        };
        Self { changed, message, warnings: Vec::new() }
    }
}

/// Fails unless `service` is among the `known` services of `provider`. Otherwise a misspelt revoke would seem to
/// succeed.
fn require_known<'a>(service: &str, provider: &str, known: impl Iterator<Item = &'a str>) -> Result<(), Misuse> {
    let known: Vec<_> = known.collect();
    if known.contains(&service) {
        return Ok(());
    }
    Err(Misuse(format!("{provider} has no service {}{}", quoted(service), did_you_mean(service, known))))
}
