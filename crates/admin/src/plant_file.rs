//! Exporting a cloud's records as one YAML file, the plant file, and applying such a file to a cloud.

use anyhow::{Context, bail, ensure};
use fletch_model::names::Generation::{V4, V5};

use crate::Cloud;
use crate::error::Misuse;
pub use crate::plant::file::MAX_FILE_SIZE;
pub use crate::plant::plan::{Action, Plan, Step};
use crate::plant::{Fault, Plant, file};

const MAX_FAULTS_SHOWN: usize = 50;

/// Fetches the cloud's records, and returns them as the text of a plant file.
pub async fn export(cloud: &Cloud) -> anyhow::Result<String> {
    file::write(Plant::fetch(cloud).await?.for_export())
}

/// A plant file that is parsed, but not checked against a cloud yet.
pub struct PlantFile {
    name: String,
    plant: Plant,
}

impl PlantFile {
    /// Parses the content of a plant file. `name` is what later messages call the file.
    pub fn parse(name: &str, bytes: &[u8]) -> anyhow::Result<Self> {
        Ok(Self { name: name.to_owned(), plant: file::parse(bytes)? })
    }
}

/// A plant file without faults, together with the records of the cloud that it was checked against.
pub struct Update<'a> {
    cloud: &'a Cloud,
    wanted: Plant,
    current: Plant,
    prune: bool,
}

impl<'a> Update<'a> {
    /// Checks the whole `file` against the cloud's records, and changes nothing.
    ///
    /// With `prune`, the update also removes the records that the file does not have.
    pub async fn check(cloud: &'a Cloud, file: PlantFile, prune: bool) -> anyhow::Result<Self> {
        let PlantFile { name, plant: mut wanted } = file;
        ensure!(wanted.v4.is_empty() || cloud.serves(V4), "the file has records of Arrowhead 4.6, which is left out");
        ensure!(wanted.v5.is_empty() || cloud.serves(V5), "the file has records of Arrowhead 5, which is left out");
        let current = Plant::fetch(cloud).await?;
        let faults = wanted.check(&current, prune);
        ensure!(faults.is_empty(), report(&name, &faults));
        if prune {
            wanted.v5.require_no_widening_by_prune(&current.v5).map_err(Misuse::from)?;
        }
        Ok(Self { cloud, wanted, current, prune })
    }

    /// Plans the changes that make the cloud match the file.
    pub fn plan(&self) -> Plan<'_> {
        self.wanted.plan(&self.current, self.cloud, self.prune)
    }

    /// Makes the changes of this update's `plan`, and checks that the cloud then matches the file.
    ///
    /// `start_batch` is called before each batch of calls, with the kind of entry and the number of calls. The function
    /// that it returns is called after each of those calls.
    pub async fn apply<Tick: Fn()>(
        &self,
        plan: Plan<'_>,
        start_batch: impl Fn(&'static str, usize) -> Tick,
    ) -> anyhow::Result<()> {
        plan.apply(start_batch).await.context("stopped part way; run the command again to continue")?;
        // Some 4.6 routes silently ignore an entry.
        let reached = Plant::fetch(self.cloud).await?;
        if let Some(Step { kind, name, .. }) = self.wanted.plan(&reached, self.cloud, false).steps().first() {
            bail!("the cloud has not kept the {kind} {name} as the file has it");
        }
        Ok(())
    }
}

fn report(file: &str, faults: &[Fault]) -> Misuse {
    let mut lines = vec![format!("nothing was changed, because of faults in {file}:")];
    lines.extend(faults.iter().take(MAX_FAULTS_SHOWN).map(|(line, fault)| format!("  line {line}: {fault}")));
    lines.extend((faults.len() > MAX_FAULTS_SHOWN).then(|| format!("  and {} more", faults.len() - MAX_FAULTS_SHOWN)));
    Misuse(lines.join("\n"))
}
