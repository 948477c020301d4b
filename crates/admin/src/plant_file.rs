//! Exporting a cloud's records as one YAML file, the plant file, and applying such a file to a cloud.

use anyhow::{Context, ensure};
use fletch_model::names::Generation::{V4, V5};

use crate::Cloud;
use crate::error::Misuse;
use crate::plant::check::{Check, MAX_REMARKS_SHOWN, Remark};
pub use crate::plant::file::MAX_FILE_SIZE;
pub use crate::plant::plan::{Action, FieldChange, Plan, Step};
use crate::plant::{Plant, file};
use crate::remove::remove_unused_definitions;

/// Fetches the cloud's records, and returns them as the text of a plant file.
pub async fn export(cloud: &Cloud) -> anyhow::Result<String> {
    cloud.require_whole().context("nothing was exported")?;
    let mut plant = Plant::fetch(cloud).await?;
    plant.prepare_export();
    file::write(plant)
}

/// A plant file that is parsed, but not checked against a cloud yet.
pub struct PlantFile {
    name: String,
    format: u32,
    plant: Plant,
}

impl PlantFile {
    /// Parses the text of a plant file. `name` is what later messages call the file.
    pub fn parse(name: &str, text: &str) -> anyhow::Result<Self> {
        let (format, plant) = file::parse(text)?;
        Ok(Self { name: name.to_owned(), format, plant })
    }
}

/// How a plant file is applied.
#[derive(Clone, Copy)]
pub struct Options {
    /// Whether to remove the records that the file does not have.
    pub prune: bool,
    /// Whether to accept a file that names another cloud.
    pub other_cloud: bool,
}

/// A plant file in which the cloud has found no fault, and the plan for it.
pub struct Update {
    file: PlantFile,
    prune: bool,
    pub plan: Plan,
    /// What the operator should know about the file, although it can be applied.
    pub warnings: Vec<String>,
}

impl Update {
    /// Checks the whole `file` against the cloud's records, has the cloud try every change, and changes nothing.
    pub async fn check(
        cloud: &Cloud,
        mut file: PlantFile,
        Options { prune, other_cloud }: Options,
    ) -> anyhow::Result<Self> {
        let PlantFile { name, format, plant: wanted } = &mut file;
        ensure!(!wanted.needs_v4() || cloud.serves(V4), "the file has records of {V4}, which is left out");
        ensure!(wanted.v5.is_empty() || cloud.serves(V5), "the file has records of {V5}, which is left out");
        if prune {
            cloud.require_whole().context("nothing was changed")?;
        }
        let current = Plant::fetch(cloud).await?;
        if let Some((named, own)) = wanted.cloud.as_ref().zip(current.cloud.as_ref()) {
            let refusal =
                format!("{name} is the file of the cloud {named}, and this is {own}; --other-cloud applies it anyway");
            ensure!(named == own || other_cloud, Misuse(refusal));
        }
        let mut check = Check::new(*format, prune);
        wanted.check(&current, &mut check);
        let plan = wanted.plan(&current, &mut check)?;
        if check.faults.is_empty() {
            check.faults = plan.try_out(cloud).await?;
        }
        let heading = format!("nothing was changed, because of faults in {name}:");
        ensure!(check.faults.is_empty(), Misuse([heading, listed(check.faults).join("\n  ")].join("\n  ")));
        let mut warnings = listed(check.warnings);
        if prune {
            wanted.v5.require_no_widening_by_prune(&current.v5).map_err(Misuse::from)?;
            let spared = format!(
                "{} entries of neighbours, support systems and subscriptions stay; --prune covers them in format 2",
                plan.beyond_format
            );
            warnings.extend((plan.beyond_format > 0).then_some(spared));
        }
        Ok(Self { file, prune, plan, warnings })
    }

    /// Makes the planned changes. `tick` is called after each of the plan's [requests](Plan::requests).
    ///
    /// After pruning, this fails if the cloud has a right that the file does not.
    pub async fn apply(&self, cloud: &Cloud, tick: impl Fn()) -> anyhow::Result<()> {
        let applying = async {
            self.plan.apply(cloud, tick).await?;
            if self.prune { self.finish_pruning(cloud).await } else { Ok(()) }
        };
        applying.await.context("stopped part way; run the command again to continue")
    }

    async fn finish_pruning(&self, cloud: &Cloud) -> anyhow::Result<()> {
        remove_unused_definitions(cloud).await?;
        if self.plan.steps.is_empty() {
            return Ok(());
        }
        let left = self.file.plant.plan(&Plant::fetch(cloud).await?, &mut Check::new(self.file.format, true))?.steps;
        let rights = left.iter().filter(|step| step.removes_a_right()).take(MAX_REMARKS_SHOWN);
        let rights = Vec::from_iter(rights.map(|Step { kind, name, .. }| format!("the {kind} {name}")));
        ensure!(rights.is_empty(), "the file does not have {}, but the cloud still does", rights.join(", "));
        Ok(())
    }
}

/// Formats the first remarks in the order of their lines, and counts the others.
fn listed(mut remarks: Vec<Remark>) -> Vec<String> {
    remarks.sort_by_key(|(line, _)| *line);
    let omitted = remarks.len().checked_sub(MAX_REMARKS_SHOWN).filter(|count| *count > 0);
    let shown = remarks
        .iter()
        .take(MAX_REMARKS_SHOWN)
        .map(|(line, text)| format!("line {line}: {}", text.replace('\n', "\\n")));
    shown.chain(omitted.map(|count| format!("and {count} more"))).collect()
}
