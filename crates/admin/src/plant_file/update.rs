//! Applying a plant file to a cloud.

use anyhow::{Context, ensure};
use fletch_model::names::Generation::{V4, V5};

use super::{Plan, PlantFile, Step};
use crate::Cloud;
use crate::error::Misuse;
use crate::inventory::{release_notice, revocation_notice};
use crate::plant::check::{Check, MAX_REMARKS_SHOWN};
use crate::plant::inventory::{InventoryPlan, Requests, values_of};
use crate::plant::{Part, Plant};
use crate::remove::remove_unused_definitions;

/// How a plant file is applied.
#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Whether to remove the records that the file does not have.
    pub prune: bool,
    /// Whether to accept a file that names another cloud.
    pub other_cloud: bool,
}

/// A plant file in which the cloud has found no fault, and the plan for it.
pub struct Update {
    file: PlantFile,
    check: Check,
    pub plan: Plan,
    inventory: Requests,
    /// What the operator should know about the file, although it can be applied.
    pub warnings: Vec<String>,
}

impl Update {
    /// Checks the whole `file` against the cloud's records and checks, has the cloud try the changes, and changes
    /// nothing.
    pub async fn check(
        cloud: &Cloud,
        mut file: PlantFile,
        Options { prune, other_cloud }: Options,
    ) -> anyhow::Result<Self> {
        let wanted = &file.parsed.plant;
        ensure!(!wanted.needs_v4() || cloud.serves(V4), "the file has records of {V4}, which is left out");
        ensure!(wanted.v5.is_empty() || cloud.serves(V5), "the file has records of {V5}, which is left out");
        let prunes_records = prune && file.parsed.owns_records;
        if prunes_records {
            cloud.require_whole().context("nothing was changed")?;
        }
        let current = fetch_for(cloud, &file).await?;
        if let Some((named, own)) = wanted.cloud.as_ref().zip(current.cloud.as_ref()) {
            let refusal = format!(
                "{} is the file of the cloud {named}, and this is {own}; --other-cloud applies it anyway",
                file.name
            );
            ensure!(named == own || other_cloud, Misuse(refusal));
        }
        let mut check = file.check_against(&current, prune);
        let wanted = &file.parsed.plant;
        let plan = wanted.plan(&current, &mut check)?;
        let inventory = InventoryPlan::new(&wanted.inventory, &current.inventory, prune);
        if check.faults.is_empty() {
            check.faults = file.broken_checks(&current, (&plan, &inventory), &mut check)?;
        }
        if check.faults.is_empty() {
            check.faults = plan.try_out(cloud).await?;
            check.faults.extend(inventory.try_out(cloud, &current.inventory).await?);
        }
        file.require_no_faults("nothing was changed, because of faults in", std::mem::take(&mut check.faults))?;

        let mut warnings = file.listed(std::mem::take(&mut check.warnings));
        if prunes_records {
            wanted.v5.require_no_widening_by_prune(&current.v5).map_err(Misuse::from)?;
            let spared = format!(
                "{} entries of neighbours, support systems and subscriptions stay; --prune covers them in format 2",
                plan.beyond_format
            );
            warnings.extend((plan.beyond_format > 0).then_some(spared));
        }
        warnings.extend(inventory.warnings.iter().cloned());
        warnings.extend(inventory.released_services(&current.inventory).iter().map(|service| release_notice(service)));
        if cloud.transport().trust().is_some() {
            warnings.extend(inventory.revoked.iter().map(|name| revocation_notice(name)));
        }
        let requests = inventory.requests(plan.steps.is_empty());
        Ok(Self { file, check, plan: plan.showing(&inventory), inventory: requests, warnings })
    }

    /// How many requests it takes to apply the plan.
    pub fn requests(&self) -> usize {
        self.plan.requests() + self.inventory.count()
    }

    /// Makes the planned changes. `tick` is called after each of the [requests](Self::requests).
    ///
    /// After pruning, this fails if the cloud has a right that the file does not.
    pub async fn apply(&self, cloud: &Cloud, tick: impl Fn()) -> anyhow::Result<()> {
        let applying = async {
            Requests::send(cloud, &self.inventory.before_writes, &tick).await?;
            self.plan.write(cloud, &tick).await?;
            Requests::send(cloud, &self.inventory.after_writes, &tick).await?;
            self.plan.delete(cloud, &tick).await?;
            Requests::send(cloud, &self.inventory.after_deletions, &tick).await?;
            if self.check.prune && self.check.owns_records { self.finish_pruning(cloud).await } else { Ok(()) }
        };
        match applying.await {
            Err(error) if self.requests() > 1 || !error.is::<Misuse>() => {
                Err(error.context("stopped part way; run the command again to continue"))
            }
            outcome => outcome,
        }
    }

    async fn finish_pruning(&self, cloud: &Cloud) -> anyhow::Result<()> {
        remove_unused_definitions(cloud).await?;
        if self.plan.steps.is_empty() {
            return Ok(());
        }
        let wanted = &self.file.parsed.plant;
        let current = Plant::fetch(cloud).await?;
        let inventory = InventoryPlan::new(&wanted.inventory, &current.inventory, true);
        let left = wanted.plan(&current, &mut Check::new(self.check.format, true))?.showing(&inventory).steps;
        let rights = left.iter().filter(|step| step.removes_a_right()).take(MAX_REMARKS_SHOWN);
        let rights = Vec::from_iter(rights.map(|Step { kind, name, .. }| format!("the {kind} {name}")));
        ensure!(rights.is_empty(), "the file does not have {}, but the cloud still does", rights.join(", "));
        Ok(())
    }
}

/// Fetches what `file` is compared with. A file of the inventory alone needs the other rights only for checks.
async fn fetch_for(cloud: &Cloud, file: &PlantFile) -> anyhow::Result<Plant> {
    if file.parsed.owns_records {
        return Plant::fetch(cloud).await;
    }
    let stored = Plant::fetch_only(cloud, &[Part::Permits]).await?.inventory;
    let wanted = &file.parsed.plant.inventory;
    let mut parts = vec![Part::Cloud, Part::Members, Part::Permits, Part::Revocations];
    if values_of(&stored.checks).chain(values_of(&wanted.checks)).next().is_some() {
        parts.extend([Part::Systems, Part::Services, Part::Rights]);
    }
    Plant::fetch_only(cloud, &parts).await
}
