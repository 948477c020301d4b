//! Allowing and revoking access. That changes a rule if the provider speaks 4.6, and a policy if it speaks Arrowhead 5.

mod v4;
mod v5;

use anyhow::ensure;
use fletch_model::quoted;
use fletch_model::suggestions::did_you_mean;
use serde::{Deserialize, Serialize};

use crate::Cloud;
use crate::error::Misuse;
use crate::naming::{self, ResolvedSystem};
use crate::plant::{Part, Plant};

/// A consumer's access to a provider's service, by the names that the operator has typed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AccessRequest {
    /// A system's name, or `name@address:port` where several 4.6 systems share a name.
    pub consumer: String,
    /// The provider, named like the consumer.
    pub provider: String,
    /// The name of the service definition.
    pub service: String,
    /// The interfaces of a 4.6 provider to which the access is limited. An empty list means all of the service's.
    #[serde(default)]
    pub interfaces: Vec<String>,
    /// The operation of an Arrowhead 5 provider to which the access is limited, if any.
    pub operation: Option<String>,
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
    /// A sentence that says what the consumer may use.
    pub message: String,
    /// Consequences that the operator may not expect, such as tokens that stay valid.
    pub warnings: Vec<String>,
}

/// Allows or revokes `access`, by changing a rule or a policy according to the provider's generation.
pub async fn change(cloud: &Cloud, verb: Verb, access: &AccessRequest) -> anyhow::Result<Outcome> {
    let plant = Plant::fetch_only(cloud, &[Part::Systems, Part::Services, Part::Policies]).await?;
    let with_policies = plant.v5.policies.entries().map(|policy| &policy.provider);
    let misplaced = |flag: &str, provider| Misuse(format!("{flag} is not for a provider of Arrowhead {provider}"));
    match naming::system(&plant, &access.provider, with_policies)? {
        ResolvedSystem::V4(provider) => {
            ensure!(access.operation.is_none(), misplaced("--operation", "4.6"));
            let consumer = naming::system(&plant, &access.consumer, [].iter())?.label_in_v4(&plant)?;
            v4::change(cloud, &plant.v4, verb, access, consumer, provider).await
        }
        ResolvedSystem::V5(provider) => {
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
