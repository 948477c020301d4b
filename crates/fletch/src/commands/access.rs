//! `fletch allow` and `fletch revoke`.

use fletch_admin::access::{self, AccessRequest, Verb};

use crate::output::{Format, warn};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    access: AccessArgs,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Clone, clap::Args)]
struct AccessArgs {
    /// The consumer's name, or NAME@ADDRESS:PORT if several 4.6 systems share that name
    consumer: String,
    /// The provider's name, or NAME@ADDRESS:PORT if several 4.6 systems share that name
    provider: String,
    /// The name of the service definition
    service: String,
    /// For a 4.6 provider: only this interface; may be repeated [default: all of the service's]
    #[arg(long = "interface", env = "FLETCH_ACCESS_INTERFACE", value_name = "NAME", value_delimiter = ',')]
    interfaces: Vec<String>,
    /// For an Arrowhead 5 provider: only this operation [default: all]
    #[arg(long, env = "FLETCH_ACCESS_OPERATION", value_name = "NAME")]
    operation: Option<String>,
}

impl From<AccessArgs> for AccessRequest {
    fn from(AccessArgs { consumer, provider, service, interfaces, operation }: AccessArgs) -> Self {
        Self { consumer, provider, service, interfaces, operation }
    }
}

/// Runs `fletch allow` or `fletch revoke`, and prints the outcome and its warnings.
pub fn run(verb: Verb, Settings { access, format, remote }: &Settings) -> anyhow::Result<()> {
    let outcome = remote.run(async |cloud| access::change(cloud, verb, &access.clone().into()).await)?;
    format.either(&outcome, &outcome.message)?;
    outcome.warnings.iter().for_each(|warning| warn(warning));
    Ok(())
}
