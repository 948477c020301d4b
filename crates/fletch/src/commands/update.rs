//! Showing and making the changes of a plant file or of a list of members.

use fletch_admin::Cloud;
use fletch_admin::plant_file::{Action, FieldChange, Options, PlantFile, Step, Update};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use serde_json::Value;

use crate::output::{self, Format};

/// What `--json` prints.
#[derive(Serialize)]
struct Outcome<'a> {
    applied: bool,
    steps: &'a [Step],
    #[serde(rename = "spared")]
    unpruned: usize,
}

/// How to change the cloud to match a file.
pub struct Run {
    pub options: Options,
    pub dry_run: bool,
    pub format: Format,
    /// Whether the summary counts the cloud's records that the file does not have.
    pub counts_unpruned: bool,
}

impl Run {
    /// Checks `file`, shows the plan and, unless this is a dry run, applies it. Returns whether the cloud differed.
    pub async fn apply(&self, cloud: &Cloud, file: PlantFile) -> anyhow::Result<bool> {
        let update = Update::check(cloud, file, self.options).await?;
        let steps = &update.plan.steps;
        let unpruned = if self.counts_unpruned { update.plan.unpruned } else { 0 };
        update.warnings.iter().for_each(|warning| output::warn(warning));
        if !self.format.json {
            steps.iter().try_for_each(print_step)?;
        }
        if !self.dry_run {
            let style = ProgressStyle::with_template("{bar:40} {percent:>3} %")?;
            let bar = ProgressBar::new(update.requests() as u64).with_style(style);
            update.apply(cloud, || bar.inc(1)).await?;
        }
        let outcome = Outcome { applied: !self.dry_run, steps, unpruned };
        self.format.either(&outcome, &summary(steps, unpruned, self.dry_run))?;
        Ok(!steps.is_empty())
    }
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
