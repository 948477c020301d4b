//! `fletch export` and `fletch apply`: a cloud's records as one YAML file, the plant file.

use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use clap::builder::BoolishValueParser;
use fletch_model::names::Generation::{V4, V5};
use serde_json::json;

use crate::failure::Misuse;
use crate::output::{self, Format};
use crate::plant::plan::{Action, Step};
use crate::plant::{Fault, Plant, file};
use crate::remote::{Cloud, Remote};

const FAULTS_SHOWN: usize = 50;

#[derive(clap::Args)]
pub struct ExportSettings {
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args)]
pub struct ApplySettings {
    /// A file like those of `fletch export`, or - for standard input
    file: PathBuf,
    /// Check the file and show the plan, and change nothing
    #[arg(long, env = "FLETCH_APPLY_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,
    /// Also remove what the file does not have
    #[arg(long, env = "FLETCH_APPLY_PRUNE", value_parser = BoolishValueParser::new())]
    prune: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch export`, which prints the cloud's records as a plant file.
pub fn export(settings: &ExportSettings) -> anyhow::Result<()> {
    output::text(&file::write(settings.remote.run(Plant::fetch)?.for_export())?)
}

/// Runs `fletch apply`, which checks a whole plant file and then changes the cloud to match it.
pub fn apply(settings: &ApplySettings) -> anyhow::Result<()> {
    let wanted = file::read(&settings.file)?;
    settings.remote.run(async |cloud| apply_to(settings, wanted, cloud).await)
}

async fn apply_to(settings: &ApplySettings, mut wanted: Plant, cloud: &Cloud) -> anyhow::Result<()> {
    let ApplySettings { dry_run, prune, format, .. } = *settings;
    ensure!(wanted.v4.is_empty() || cloud.serves(V4), "the file has records of Arrowhead 4.6, which is left out");
    ensure!(wanted.v5.is_empty() || cloud.serves(V5), "the file has records of Arrowhead 5, which is left out");
    let current = Plant::fetch(cloud).await?;
    let faults = wanted.check(&current, prune);
    ensure!(faults.is_empty(), report(settings, &faults));
    if prune {
        wanted.v5.require_no_widening_by_prune(&current.v5).map_err(Misuse::from)?;
    }

    let plan = wanted.plan(&current, cloud, prune);
    let (steps, spared) = (plan.steps(), plan.spared);
    if !format.json {
        steps.iter().try_for_each(|Step { action, kind, name }| output::line(&format!("{action:6} {kind} {name}")))?;
    }
    if !dry_run && !steps.is_empty() {
        plan.carry_out().await.context("stopped half way, and another run goes on from there")?;
        // Some 4.6 routes silently ignore an entry, so check that the cloud now matches the file.
        let reached = Plant::fetch(cloud).await?;
        if let Some(Step { kind, name, .. }) = wanted.plan(&reached, cloud, false).steps().first() {
            bail!("the cloud has not kept the {kind} {name} as the file has it");
        }
    }
    format.either(&json!({ "applied": !dry_run, "steps": steps, "spared": spared }), &summary(&steps, spared, dry_run))
}

fn report(settings: &ApplySettings, faults: &[Fault]) -> Misuse {
    let file = settings.file.display();
    let mut lines = vec![format!("nothing was changed, because of faults in {file}:")];
    lines.extend(faults.iter().take(FAULTS_SHOWN).map(|(line, fault)| format!("  line {line}: {fault}")));
    lines.extend((faults.len() > FAULTS_SHOWN).then(|| format!("  and {} more", faults.len() - FAULTS_SHOWN)));
    Misuse(lines.join("\n"))
}

fn summary(steps: &[Step], spared: usize, dry_run: bool) -> String {
    let count = |action| steps.iter().filter(|step| step.action == action).count();
    let [added, changed, removed] = [Action::Add, Action::Change, Action::Remove].map(count);
    let done = match (steps, dry_run) {
        ([], _) => "Nothing to change.".to_owned(),
        (_, true) => format!("Would add {added}, change {changed} and remove {removed}."),
        (_, false) => format!("Added {added}, changed {changed} and removed {removed}."),
    };
    if spared == 0 { done } else { format!("{done} The cloud has {spared} more, which --prune would remove.") }
}
