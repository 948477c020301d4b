//! `fletch export` and `fletch apply`: a cloud's records as one YAML file, the plant file.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::BoolishValueParser;
use fletch_admin::Cloud;
use fletch_admin::error::Misuse;
use fletch_admin::plant_file::{self, Action, FieldChange, MAX_FILE_SIZE, Options, PlantFile, Step, Update};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use serde_json::Value;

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

/// What `fletch apply --json` prints.
#[derive(Serialize)]
struct Outcome<'a> {
    applied: bool,
    steps: &'a [Step],
    #[serde(rename = "spared")]
    unpruned: usize,
}

/// Runs `fletch export`, which prints the cloud's records as a plant file.
pub fn export(settings: &ExportSettings) -> anyhow::Result<()> {
    output::text(&settings.remote.run(plant_file::export)?)
}

/// Runs `fletch apply`, which checks a whole plant file and then changes the cloud to match it.
pub fn apply(settings: &ApplySettings) -> anyhow::Result<ExitCode> {
    let file = read(&settings.file)?;
    settings.remote.run(async |cloud| apply_to(settings, file, cloud).await)
}

/// Reads and parses a plant file. The path `-` is standard input. Every error is a [`Misuse`].
fn read(path: &Path) -> Result<PlantFile, Misuse> {
    let name = path.display().to_string();
    let file = input::read(path, MAX_FILE_SIZE).and_then(|text| PlantFile::parse(&name, &text));
    file.map_err(|error| Misuse(format!("{name}: {error:#}")))
}

async fn apply_to(settings: &ApplySettings, file: PlantFile, cloud: &Cloud) -> anyhow::Result<ExitCode> {
    let ApplySettings { dry_run, exit_code, other_cloud, prune, format, .. } = *settings;
    let update = Update::check(cloud, file, Options { prune, other_cloud }).await?;
    let steps = &update.plan.steps;
    let unpruned = update.plan.unpruned;
    update.warnings.iter().for_each(|warning| output::warn(warning));
    if !format.json {
        steps.iter().try_for_each(print_step)?;
    }
    if !dry_run {
        let style = ProgressStyle::with_template("{bar:40} {percent:>3} %")?;
        let bar = ProgressBar::new(update.plan.requests() as u64).with_style(style);
        update.apply(cloud, || bar.inc(1)).await?;
    }
    format.either(&Outcome { applied: !dry_run, steps, unpruned }, &summary(steps, unpruned, dry_run))?;
    Ok(if exit_code && !steps.is_empty() { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn print_step(Step { action, kind, name, fields, .. }: &Step) -> anyhow::Result<()> {
    output::line(&format!("{action:6} {kind} {name}"))?;
    let shown =
        |value: &Value| if value.is_null() { "(none)".to_owned() } else { output::shortened(&value.to_string()) };
    fields.iter().try_for_each(|FieldChange { field, from, to }| {
        output::line(&format!("         {field}: {} -> {}", shown(from), shown(to)))
    })
}

fn summary(steps: &[Step], unpruned: usize, dry_run: bool) -> String {
    let count = |action| steps.iter().filter(|step| step.action == action).count();
    let [added, changed, removed] = [Action::Add, Action::Change, Action::Remove].map(count);
    let done = match (steps, dry_run) {
        ([], _) => "Nothing to change.".to_owned(),
        (_, true) => format!("Would add {added}, change {changed} and remove {removed}."),
        (_, false) => format!("Added {added}, changed {changed} and removed {removed}."),
    };
    if unpruned == 0 { done } else { format!("{done} The cloud has {unpruned} more, which --prune would remove.") }
}
