//! `fletch sandbox`: a throw-away cloud for the time of one command, such as an application's tests.

mod signals;

use std::ffi::{OsStr, OsString};
use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{ExitCode, ExitStatus};

use anyhow::Context;
use fletch_admin::Deployment;
use fletch_admin::error::Misuse;
use fletch_client::Endpoints;
use fletch_model::core_systems::service::Service;
use tokio::process::Command;

use self::signals::Signals;
use crate::output;
use crate::temporary_cloud::{TemporaryCloud, without_fletch_variables};

/// The variables that give the command the URLs of these services.
pub const URL_VARIABLES: [(&str, Service); 2] =
    [("FLETCH_REGISTRY_URL", Service::ServiceRegistry), ("FLETCH_ORCHESTRATOR_URL", Service::Orchestration)];

/// A shell's exit codes for a command that cannot be run, and for one that is not found.
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;

#[derive(clap::Args)]
pub struct Settings {
    /// A plant file to apply before the command runs, whichever cloud it names
    #[arg(long, env = "FLETCH_SANDBOX_PLANT", value_name = "FILE")]
    plant: Option<PathBuf>,
    /// The systems to issue certificates for, as NAME.pem and NAME.key in $FLETCH_CERTS
    #[arg(long, env = "FLETCH_SANDBOX_ISSUE", value_name = "NAME,...", value_delimiter = ',')]
    issue: Vec<String>,
    /// Flags of `fletch up` for the cloud, as one word: --up '--bridge --token-lifetime 30s'
    #[arg(long, env = "FLETCH_SANDBOX_UP", value_name = "FLAGS", allow_hyphen_values = true, hide_env_values = true)]
    up: Option<String>,
    /// The command and its arguments. It gets FLETCH_DATA, FLETCH_CERTS, FLETCH_REGISTRY_URL, FLETCH_ORCHESTRATOR_URL
    /// and FLETCH_OPERATOR_PASSWORD
    #[arg(last = true, required = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

/// Runs `fletch sandbox`, and returns the command's exit code. The cloud is removed however the command ends.
pub fn run(settings: &Settings) -> anyhow::Result<ExitCode> {
    let flags = shlex::split(settings.up.as_deref().unwrap_or_default());
    let flags = flags.ok_or_else(|| Misuse("--up has a quote that is not closed".into()))?;
    actix_rt::System::new().block_on(async {
        let mut signals = Signals::catch()?;
        let mut cloud = TemporaryCloud::start(&flags)?;
        let outcome = run_in(&mut cloud, settings, &mut signals).await;
        cloud.stop().await.and(outcome)
    })
}

async fn run_in(cloud: &mut TemporaryCloud, settings: &Settings, signals: &mut Signals) -> anyhow::Result<ExitCode> {
    tokio::select! {
        ready = cloud.until_ready() => ready?,
        signal = signals.next() => return Ok(exit_code(ExitStatus::from_raw(signal.as_raw()))),
    }
    let variables = variables(cloud)?;
    let command = |program: &OsStr| {
        let mut command = without_fletch_variables(program);
        command.envs(variables.iter().cloned());
        command
    };
    for arguments in seeding_commands(settings) {
        let mut fletch = command(std::env::current_exe()?.as_os_str());
        let status = signals.wait_for(fletch.args(arguments).stdout(std::io::stderr()).spawn()?).await?;
        if !status.success() || signals.has_caught_one() {
            return Ok(if status.success() { ExitCode::FAILURE } else { exit_code(status) });
        }
    }
    output::note(&format!("The sandbox is ready, with its files in {}.", cloud.folder.data.display()));
    let (program, arguments) = settings.command.split_first().context("no command is given")?;
    run_command(command(program).args(arguments), signals).await
}

/// Lists the arguments of the `fletch` commands that fill the cloud.
fn seeding_commands(Settings { plant, issue, .. }: &Settings) -> impl Iterator<Item = Vec<&OsStr>> {
    let words = |words: [&'static str; 3], last| words.map(OsStr::new).into_iter().chain([last]).collect();
    let names = issue.iter().map(|name| name.trim()).filter(|name| !name.is_empty());
    let issuing = names.map(move |name| words(["cert", "issue", "--"], OsStr::new(name)));
    issuing.chain(plant.iter().map(move |file| words(["apply", "--other-cloud", "--"], file.as_os_str())))
}

/// The variables by which a program, and `fletch` itself, finds the cloud.
fn variables(cloud: &TemporaryCloud) -> anyhow::Result<Vec<(&'static str, OsString)>> {
    let deployment = Deployment::find(&cloud.folder.data, &Endpoints::default())?;
    let scheme = if deployment.insecure { "http" } else { "https" };
    let url = |service| format!("{scheme}://{}", deployment.endpoints().authority(service));
    let mut variables = vec![
        ("FLETCH_DATA", cloud.folder.data.clone().into()),
        ("FLETCH_CERTS", cloud.folder.certs().path().into()),
        ("FLETCH_OPERATOR_PASSWORD", cloud.operator_password.clone().into()),
    ];
    variables.extend(URL_VARIABLES.map(|(name, service)| (name, url(service).into())));
    Ok(variables)
}

async fn run_command(command: &mut Command, signals: &mut Signals) -> anyhow::Result<ExitCode> {
    match command.spawn() {
        Ok(child) => Ok(exit_code(signals.wait_for(child).await?)),
        Err(error) => {
            output::note(&format!("error: cannot run {}: {error}", command.as_std().get_program().display()));
            Ok(if error.kind() == ErrorKind::NotFound { NOT_FOUND } else { NOT_EXECUTABLE }.into())
        }
    }
}

/// Converts a status as a shell does, for which a process that a signal has ended has the code 128 plus the signal.
fn exit_code(status: ExitStatus) -> ExitCode {
    let code = status.code().or(status.signal().map(|signal| 128 + signal));
    code.and_then(|code| u8::try_from(code).ok()).map_or(ExitCode::FAILURE, ExitCode::from)
}
