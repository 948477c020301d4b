//! `fletch export`, `apply` and `check`: a cloud's records as one YAML file, the plant file.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::BoolishValueParser;
use fletch_admin::error::Misuse;
use fletch_admin::plant_file::{self, MAX_FILE_SIZE, Options, PlantFile, Report};

use super::inventory::read_members;
use super::update::Run;
use crate::input;
use crate::output::{self, Format};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct ExportSettings {
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args)]
pub struct ApplySettings {
    /// A plant file, as `fletch export` prints it, or - for standard input
    file: PathBuf,
    /// Check the file and show the plan, and change nothing
    #[arg(long, env = "FLETCH_APPLY_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,
    /// With --dry-run: exit with 1 if the cloud differs from the file
    #[arg(long, env = "FLETCH_APPLY_EXIT_CODE", requires = "dry_run", value_parser = BoolishValueParser::new())]
    exit_code: bool,
    /// Apply the file although it names another cloud
    #[arg(long, env = "FLETCH_APPLY_OTHER_CLOUD", value_parser = BoolishValueParser::new())]
    other_cloud: bool,
    /// Also remove the records that the file does not have
    #[arg(long, env = "FLETCH_APPLY_PRUNE", value_parser = BoolishValueParser::new())]
    prune: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args)]
pub struct CheckSettings {
    /// A plant file, or - for standard input
    file: PathBuf,
    /// A CSV file of members, as for `fletch inventory import`, that the plant file's permits and checks are about
    #[arg(long, env = "FLETCH_CHECK_MEMBERS", value_name = "FILE")]
    members: Option<PathBuf>,
    /// Judge the file for a cloud that runs with --bridge
    #[arg(long, env = "FLETCH_BRIDGE", value_parser = BoolishValueParser::new())]
    bridge: bool,
    #[command(flatten)]
    format: Format,
}

/// Runs `fletch export`, which prints the cloud's records as a plant file.
pub fn export(settings: &ExportSettings) -> anyhow::Result<()> {
    output::text(&settings.remote.run(plant_file::export)?)
}

/// Runs `fletch apply`, which checks a whole plant file and then changes the cloud to match it.
pub fn apply(settings: &ApplySettings) -> anyhow::Result<ExitCode> {
    let ApplySettings { dry_run, exit_code, other_cloud, prune, format, .. } = *settings;
    let file = read(&settings.file)?;
    let run = Run { options: Options { prune, other_cloud }, dry_run, format, counts_unpruned: true };
    let differed = settings.remote.run(async |cloud| run.apply(cloud, file).await)?;
    Ok(if exit_code && differed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

/// Runs `fletch check`, which needs no cloud. The exit code is 1 if one of the file's checks fails.
pub fn check(CheckSettings { file, members, bridge, format }: &CheckSettings) -> anyhow::Result<ExitCode> {
    let members = members.as_deref().map(read_members).transpose()?;
    let report = plant_file::check_offline(read(file)?, members, *bridge)?;
    let Report { members, permits, checks, failures, warnings } = &report;
    warnings.iter().for_each(|warning| output::warn(warning));
    if !format.json {
        failures.iter().try_for_each(|failure| output::line(failure))?;
    }
    let verdict = if failures.is_empty() { "No check fails" } else { "The file fails its checks" };
    format.either(&report, &format!("{verdict}. Members: {members}, permits: {permits}, checks: {checks}."))?;
    Ok(if failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Reads and parses a plant file. The path `-` is standard input. Every error is a [`Misuse`].
fn read(path: &Path) -> Result<PlantFile, Misuse> {
    let name = path.display().to_string();
    let file = input::read_bytes(path, MAX_FILE_SIZE).and_then(|bytes| PlantFile::parse(&name, &bytes));
    file.map_err(|error| Misuse(format!("{name}: {error:#}")))
}
