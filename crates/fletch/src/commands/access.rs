//! `fletch allow` and `fletch revoke`.

use std::process::ExitCode;
use std::time::Duration;

use fletch_admin::access;
use fletch_api::access::{AccessForm, RightsView};
use fletch_server::settings::whole_seconds;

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

#[derive(clap::Args)]
struct AccessArgs {
    /// The consumer's name, labels of members such as kind=panel,hall=2, NAME@ADDRESS:PORT for one of several 4.6
    /// systems of that name, or a neighbour as CLOUD.OPERATOR
    consumer: String,
    /// The provider's name, labels of members, or NAME@ADDRESS:PORT if several 4.6 systems share that name
    provider: String,
    /// The name of the service definition
    service: String,
    /// For a 4.6 provider: only this interface; may be repeated [default: all of the service's]
    #[arg(long = "interface", env = "FLETCH_ACCESS_INTERFACE", value_name = "NAME", value_delimiter = ',')]
    interfaces: Vec<String>,
    /// For an Arrowhead 5 provider: only this operation [default: all]
    #[arg(long, env = "FLETCH_ACCESS_OPERATION", value_name = "NAME")]
    operation: Option<String>,
    /// For members: only where consumer and provider have the same value for this label; may be repeated
    #[arg(long, env = "FLETCH_ACCESS_SAME", value_name = "KEY", value_delimiter = ',')]
    same: Vec<String>,
    /// For members: end the permit after this long, such as 8h. A revoke ignores it [default: no end]
    #[arg(long = "for", env = "FLETCH_ACCESS_FOR", value_name = "TIME", value_parser = whole_seconds)]
    duration: Option<Duration>,
}

impl From<&AccessArgs> for AccessForm {
    fn from(AccessArgs { consumer, provider, service, interfaces, operation, same, duration }: &AccessArgs) -> Self {
        Self {
            consumer: consumer.as_str().into(),
            provider: provider.as_str().into(),
            service: service.as_str().into(),
            interfaces: interfaces.iter().cloned().collect(),
            operation: operation.as_deref().into(),
            same: same.iter().cloned().collect(),
            seconds: duration.map(|duration| i64::try_from(duration.as_secs()).unwrap_or(i64::MAX)).into(),
        }
    }
}

/// Runs `fletch allow`.
pub fn allow(Settings { access, format, remote }: &Settings) -> anyhow::Result<ExitCode> {
    let outcome = remote.run(async |cloud| access::allow(cloud, &access.into()).await)?;
    format.either(&outcome, &outcome.message)?;
    Ok(conclude(&outcome.rights))
}

/// Runs `fletch revoke`. The exit code is 1 if the consumer is still allowed.
pub fn revoke(Settings { access, format, remote }: &Settings) -> anyhow::Result<ExitCode> {
    let outcome = remote.run(async |cloud| access::revoke(cloud, &access.into()).await)?;
    format.either(&outcome, &outcome.message)?;
    Ok(conclude(&outcome.rights))
}

/// Prints the warnings about a change of rights. Returns the exit code, which is 1 if a right is left that was to end.
pub fn conclude(rights: &RightsView) -> ExitCode {
    rights.warnings.iter().for_each(|warning| warn(warning));
    if rights.allowed_by.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
