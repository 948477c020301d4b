//! Holding a file to its own checks and to those that the cloud keeps, before anything is changed.

use fletch_model::authorization::checks::FailedCheck;

use super::{Plan, PlantFile};
use crate::error::Misuse;
use crate::plant::Plant;
use crate::plant::check::{Check, Remark};
use crate::plant::inventory::{InventoryPlan, values_of};
use crate::plant::rights::PlantRights;

impl PlantFile {
    /// Returns the checks that applying this file would break, each with its line if the file has it. Also warns of
    /// its names that match nothing. `plans` are its changes to the records and to the inventory.
    pub(super) fn broken_checks(
        &self,
        current: &Plant,
        (records, inventory): (&Plan, &InventoryPlan),
        check: &mut Check,
    ) -> anyhow::Result<Vec<Remark>> {
        let wanted = &self.parsed.plant;
        let has_checks =
            values_of(&current.inventory.checks).chain(values_of(&wanted.inventory.checks)).next().is_some();
        if !has_checks && values_of(&wanted.inventory.permits).next().is_none() {
            return Ok(Vec::new());
        }
        let before = PlantRights::of(current)?;
        let after = PlantRights::after(wanted, current, check)?;
        self.warn_of_unmatched(&after, current, check);
        let line_of = |failed: &FailedCheck| {
            wanted.inventory.checks.as_ref().and_then(|listed| listed.line_of(&failed.check)).unwrap_or(0)
        };
        let broken = newly_failed(&before, &after)?;
        if !broken.is_empty() || !has_checks || records.steps.is_empty() {
            return Ok(broken.iter().map(|failed| (line_of(failed), failed.to_string())).collect());
        }

        // The cloud holds each request to the checks, so one that fails only in between would stop the run part way.
        let final_inventory = wanted.inventory.applied_to(&current.inventory, check.prune);
        let with_records = PlantRights::after_writes(wanted, current, &current.inventory)?;
        let mut broken =
            Vec::from_iter(newly_failed(&before, &with_records)?.into_iter().map(|failed| (failed, EARLY)));
        if !inventory.steps.is_empty() {
            let with_inventory = PlantRights::after_writes(wanted, current, &final_inventory)?;
            broken.extend(newly_failed(&with_records, &with_inventory)?.into_iter().map(|failed| (failed, LATE)));
        }
        let is_kept = |failed: &FailedCheck| {
            [&current.inventory, &final_inventory]
                .iter()
                .all(|each| values_of(&each.checks).any(|kept| *kept == failed.check))
        };
        let remark =
            |(failed, advice): &(FailedCheck, &str)| (line_of(failed), format!("part way, {failed}; {advice}"));
        Ok(broken.iter().filter(|(failed, _)| is_kept(failed)).map(remark).collect())
    }
}

/// The advice for a check that fails once the rules and policies are written.
const EARLY: &str = "apply the file's changes to members and permits, and its removals, in a run before the rest";
/// The advice for a check that fails once the members and permits are written too.
const LATE: &str = "apply the file's removals of rules and policies in a run before the rest";

fn newly_failed(before: &PlantRights, after: &PlantRights) -> Result<Vec<FailedCheck>, Misuse> {
    Ok(after.evaluator().newly_failed(Some(&before.evaluator()))?)
}
